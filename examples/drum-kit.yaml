# A drum kit with close microphones. Copy it beside the tracks as bleedflow.yaml, or name it with --config.
format_version: 1

# What was removed goes to cleaned/bleed/, to be blended back in on a fader.
keep_bleed: true

same_source:
  - "Kick*"     # in and out
  - "Snare*"    # top and bottom

tracks:
  "OH*":
    role: overhead
  "Room*":
    role: room

  # Toms rest for most of a song, and can take more.
  "Tom*": &tom
    suppress: hard
  "* Tom*": *tom    # with the space, since "*Tom*" would match "Snare Bottom" too

  # Ghost notes are easily taken for bleed.
  "Snare*":
    suppress: light

  # Only the drums are taken out of the hi-hat, never the cymbals in the overheads.
  "Hi*hat*":
    clean_from: ["Kick*", "Snare*", "Tom*", "* Tom*"]
    max_reduction_db: 12
