"""What the cleaned tracks tell of the performance: who plays when, the drums' hits, and the microphones' delays."""

from bleedflow.analysis.activity import Spans
from bleedflow.analysis.alignment import Alignment
from bleedflow.analysis.drums import Drum
from bleedflow.analysis.envelopes import Envelopes
from bleedflow.analysis.song import Analysis, analyse

__all__ = ["Alignment", "Analysis", "Drum", "Envelopes", "Spans", "analyse"]
