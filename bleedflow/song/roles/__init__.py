"""Decide what each track is, and what may be taken out of what. The rules are bleedflow's own."""
