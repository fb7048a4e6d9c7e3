format_version: 1
tracks:
  Vocal:
    passages:
      - {from: "0:05.9", to: 6.1, clean: no}
  Guitar:
    passages:
      - {from: 6, suppress: off, max_reduction_db: 6}
  Keys:
    clean: no
    passages:
      - {to: 0:06, clean: yes, suppress: hard}
