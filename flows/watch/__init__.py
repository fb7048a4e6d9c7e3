"""Watch a folder, and clean each song when its export is complete."""
