# People at one table, each with a microphone. Put it above the episodes as bleedflow.yaml, or name it with --config.
format_version: 1

# Takes the rumble of the table out first. A filter is linear, so it does not spoil the cancelling.
pre:
  - HighpassFilter: {cutoff_frequency_hz: 60}

# Dynamics come after: before, they would pull the bleed up and down.
post:
  - Compressor: {threshold_db: -18, ratio: 2.5, attack_ms: 10, release_ms: 150}
  - BrickwallLimiter: {ceiling_db: -1}

tracks:
  # A caller is on the line and not in the room: a clean reference, with no bleed of its own.
  "Remote*":
    role: di

  # Jingles are mastered already, and come back as they are.
  "Music*":
    role: mix
    pre: []
    post: []
