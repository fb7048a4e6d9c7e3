"""A synthesised band recording whose clean tracks are known."""
