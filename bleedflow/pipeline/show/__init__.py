"""A show that is split: `plan.py` finds its songs, and `parts.py` fits and cleans it a part at a time."""
