"""Put the tracks on one timeline: by their offsets and their clocks."""
