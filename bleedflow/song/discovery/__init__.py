"""Find the songs in a folder, and the tracks in their files."""
