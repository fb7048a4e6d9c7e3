"""What was done to a song, measured: report.json, report.html, and the index of a batch."""

from bleedflow.report.figures import measure
from bleedflow.report.html import IndexEntry, write_html, write_index
from bleedflow.report.meter import Readings, take_readings
from bleedflow.report.model import Place, Report, SongReport, TrackReport, read_json, write_json

__all__ = [
    "IndexEntry",
    "Place",
    "Readings",
    "Report",
    "SongReport",
    "TrackReport",
    "measure",
    "read_json",
    "take_readings",
    "write_html",
    "write_index",
    "write_json",
]
