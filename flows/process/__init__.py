"""Run each song in a process of its own, which cannot outlive the batch."""
