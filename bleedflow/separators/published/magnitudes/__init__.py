"""Methods that use levels and no phase: the time-channel NMFs and DMNMF."""
