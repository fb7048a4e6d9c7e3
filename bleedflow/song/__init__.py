"""What a folder holds: takes, tracks, their timeline and their roles."""
