"""Measurements of quality, speed and memory. `make bench` runs them."""
