"""Files for other programs: who plays when, and drum triggers."""
