"""What is heard and seen of a song, with corrections that have not been saved."""
