"""Put the tracks on one timeline: by their time stamps, their offsets and their clocks."""
