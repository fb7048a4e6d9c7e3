# A studio's settings for everything that it cleans unattended:
#
#     bleedflow watch /srv/exports --config /etc/bleedflow/studio.yaml
#
# `notify` is heeded only here and in your own settings file, never in a file that comes with an export.
# What is set here also wins over such files.
format_version: 1

keep_bleed: true # cleaned/bleed/ holds what was removed, so that the mixer can bring some of it back

notify:
  webhook: http://127.0.0.1:8080/hooks/bleedflow # gets each message as JSON, by POST
  command: [python3, /etc/bleedflow/logbook.py, /srv/exports/logbook.txt] # gets it on standard input
