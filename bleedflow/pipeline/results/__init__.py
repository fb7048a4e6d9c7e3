"""A song's results: their names, the cleaned tracks, the exports, and the answer to a DAW."""
