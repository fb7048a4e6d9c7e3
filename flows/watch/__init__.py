"""Watch a folder, and clean each song when its export is complete."""

WATCHING = "Watching "
"""How the notice begins that the folder has been listed and the server answers. `service install` waits for it."""
