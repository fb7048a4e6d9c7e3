# A band on a stage or in one room. Copy it beside the tracks as bleedflow.yaml, or name it with --config.
format_version: 1

# Some bleed glues a live mix together, so not all of it goes.
max_reduction_db: 15

same_source:
  - "Bass*"     # amp and DI
  - "Gtr 1*"    # two microphones on one cabinet
  - "Snare*"

tracks:
  "Audience*":
    role: room
  "Talkback*":
    clean: false
  "* DI":
    role: di

  # The lead vocal will be tuned and compressed, which brings up whatever is left.
  "Lead V*":
    max_reduction_db: none
    post:
      - HighpassFilter: {cutoff_frequency_hz: 80}
