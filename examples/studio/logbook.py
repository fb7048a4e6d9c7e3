"""A `notify` command: add a line for each message to a logbook. Run as `python3 logbook.py FILE`."""

import json
import sys
from datetime import datetime
from pathlib import Path

message = json.load(sys.stdin)
with Path(sys.argv[1]).open("a", encoding="utf-8", errors="backslashreplace") as logbook:
    print(f"{datetime.now():%Y-%m-%d %H:%M}", message["text"], file=logbook)
