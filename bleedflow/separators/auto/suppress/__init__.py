"""The mask: a small network that turns down the bleed that no filter reaches, such as cymbals."""
