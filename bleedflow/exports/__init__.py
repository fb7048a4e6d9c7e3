"""Files for other programs: who plays when, and drum triggers."""

from bleedflow.exports.activity import write_labels, write_rttm
from bleedflow.exports.midi import note_numbers, write_midi

__all__ = ["note_numbers", "write_labels", "write_midi", "write_rttm"]
