"""pedalboard chains, before and after separation."""
