"""Follow what changes within a song: edits, fader rides, moving microphones and new set-ups."""
