# Frozen: every later release must read this file as the test beside it says. Do not edit it.
format_version: 1
preset: dialogue
method: auto
parameters: {}
max_reduction_db: 18 dB
suppress: light
keep_bleed: yes
same_source:
  - [Snare Top, Snare Bottom]
  - "Kick*"
pre:
  - HighpassFilter: {cutoff_frequency_hz: 30}
post:
  - Invert
tracks:
  "Tom*":
    role: close
    clean: true
    clean_from: ["Kick*", Snare Top]
    max_reduction_db: none
    suppress: 1.5
    method: auxiva
    parameters: {iterations: 5}
    pre: []
    post:
      - effect: Gain
        gain_db: -3
      - plugin: plugins/Eq.vst3
        plugin_name: Eq
        parameters: {master_gain_db: 2.5}
notify:
  webhook: http://127.0.0.1:1/hook
  command: [tell, two words]
