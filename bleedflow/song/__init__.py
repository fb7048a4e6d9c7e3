"""What a folder holds: takes, tracks, a timeline and roles.

A threshold whose comment gives no measurement is a judgement, checked on the benchmark's scenes and the tests.
"""

from bleedflow.song.alignment.lags import OVERLAP_S
from bleedflow.song.discovery.folders import find_songs, walk_folders
from bleedflow.song.load import load_song
from bleedflow.song.model import Clip, Piece, Song, SongSource, Track
from bleedflow.song.roles.routing import route
from bleedflow.song.timeline import file_bleed, open_timeline

__all__ = [
    "OVERLAP_S",
    "Clip",
    "Piece",
    "Song",
    "SongSource",
    "Track",
    "file_bleed",
    "find_songs",
    "load_song",
    "open_timeline",
    "route",
    "walk_folders",
]
