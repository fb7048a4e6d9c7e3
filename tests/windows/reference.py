"""`python -m tests.windows.reference FOLDER` writes a song there and cleans it, for another system to compare with."""

import sys
from pathlib import Path

import bleedflow
from tests.support.band import band, write_song

if __name__ == "__main__":
    write_song(song := Path(sys.argv[1]), band(tracks=3, seconds=4.0)[0])
    bleedflow.clean(song)
