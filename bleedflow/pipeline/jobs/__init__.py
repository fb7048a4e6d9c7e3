"""What is asked for each song, where its results go, and whether they are up to date."""
