format_version: 1
preset: drums
method: auto
parameters: {find_changes: false}
max_reduction_db: 18 dB
suppress: light
keep_bleed: yes
same_source:
  - [Snare Top, Snare Bottom]
pre:
  - HighpassFilter: {cutoff_frequency_hz: 30}
export: [labels, midi]
align: yes
notify:
  command: echo done
tracks:
  "Room*": {role: room, clean: true}
  Hi-hat: {clean_from: ["Snare*", Kick], suppress: off, max_reduction_db: none}
  Vocal: {method: auxiva, parameters: {iterations: 5}, post: [Invert]}
  Interview: {sides: apart}
  Snare Top:
    drum: snare
    passages:
      - {from: 1:30, to: 1:45, clean: no}
      - from: 128,5
        to: 131
        suppress: off
        max_reduction_db: 6 dB
