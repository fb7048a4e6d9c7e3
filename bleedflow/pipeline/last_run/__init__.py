"""What a run leaves for the next, so that a correction costs only the tracks and the stretches that it changes."""
