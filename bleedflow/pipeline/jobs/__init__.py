"""What is asked for each song, where its results go, and what decides them."""
