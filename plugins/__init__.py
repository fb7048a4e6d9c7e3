"""Scripts that run inside DAWs."""
