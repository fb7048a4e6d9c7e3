"""A whole show: where its songs lie, and a set of files for each."""

from bleedflow.shows.markers import read_markers
from bleedflow.shows.music import Span, find_music
from bleedflow.shows.setlist import Number, find_numbers
from bleedflow.shows.stems import Stem, stems_of, write_stems

__all__ = ["Number", "Span", "Stem", "find_music", "find_numbers", "read_markers", "stems_of", "write_stems"]
