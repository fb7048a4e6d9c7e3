"""Many random sessions, to measure the bad cases and not only the mean."""
