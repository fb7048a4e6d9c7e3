"""Job files, REAPER projects and DAWproject."""
