"""A long recording of one night, which is split into its songs."""
