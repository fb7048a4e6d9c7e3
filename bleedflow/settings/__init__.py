"""What the user may steer, and the files that say it."""
