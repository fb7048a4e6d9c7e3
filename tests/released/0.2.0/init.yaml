# bleedflow's settings for this folder and all below it. Take away a line's # to set it.
# Files in the folders above also hold, but this one wins over them, and flags win over this one.
format_version: 1

# Where to start from:
#   music     the default, for bands, drums and speech alike
#   gentle    keeps some of the bleed, and uses no mask
#preset: music

# Lower the bleed by this many dB at most, and keep the rest. 0 gives the original back.
#max_reduction_db: 12

# How hard to turn down what cannot be cancelled: off, light, normal, hard, or 0 to 2. Off uses no mask.
#suppress: normal

# Also write what was removed, in cleaned/bleed/.
#keep_bleed: true

# Also write labels or rttm (who plays when), or midi (the drums' hits).
#export: [labels, midi]

# Line up the microphones of each source, in time and polarity.
#align: true

# One of `bleedflow methods`, which also lists what each takes under parameters.
#method: auto

# pedalboard effects before (pre) or after (post) the cleaning.
#pre:
#  - HighpassFilter: {cutoff_frequency_hz: 30}

# Tracks that hear the same source are never taken out of each other.
#same_source:
#  - [Snare Top, Snare Bottom]

# By name, or by a pattern such as "Tom*". The roles are those that were detected:
#   close is cleaned; di, overhead and room help to clean the others;
#   mix, return, click, timecode, empty and duplicate are only copied.
# A track also takes clean: false, clean_from: [names], max_reduction_db, suppress, method, parameters, pre and post.
# A stretch of a track takes its own amount, as in passages: [{from: 1:30, to: 1:45, clean: no}].
# A stereo file takes sides: pair if it is one source, or sides: apart if it holds two microphones.
tracks:
  "Guitar":
    role: close  # Its sound reaches it before the other microphones.
  "Keys":
    role: close  # Its sound reaches it before the other microphones.
  "Vocal":
    role: close  # Its sound reaches it before the other microphones.
