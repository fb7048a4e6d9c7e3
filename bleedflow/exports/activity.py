"""Who plays when, as Audacity's labels and as NIST's RTTM."""

import re
from collections.abc import Mapping
from itertools import chain, count
from pathlib import Path

from bleedflow.analysis import Spans
from bleedflow.exports.text import one_line

_READ_AS_MISSING = r"(?i)<na>|n/?a|none|null|-?nan|#.*|-?1\.#.*|"  # by pandas, with which pyannote reads the file


def write_labels(destination: Path, name: str, spans: Spans, origin_s: float) -> None:
    """Write a region label for each span, with times that count from `origin_s`."""
    lines = (
        f"{max(start_s - origin_s, 0):.6f}\t{stop_s - origin_s:.6f}\t{one_line(name)}\n"
        for start_s, stop_s in spans
        if stop_s > origin_s
    )
    destination.write_bytes("".join(lines).encode())


def write_rttm(destination: Path, recording: str, activity: Mapping[str, Spans], origin_s: float) -> None:
    """Write one recording with a speaker for each track, in the order of time."""
    speakers: dict[str, str] = {}
    for name in sorted(activity, key=lambda name: name != _word(name)):  # a name that is fit as it is keeps itself
        choices = chain([_word(name)], (f"{_word(name)}_{number}" for number in count(2)))
        speakers[name] = next(word for word in choices if word not in speakers.values())
    turns = sorted((*span, speakers[name]) for name, spans in activity.items() for span in spans)
    lines = (
        f"SPEAKER {_word(recording)} 1 {max(start_s - origin_s, 0):.3f} {stop_s - start_s:.3f} "
        f"<NA> <NA> {speaker} <NA> <NA>\n"
        for start_s, stop_s, speaker in turns
    )
    destination.write_bytes("".join(lines).encode())


def _word(name: str) -> str:
    """RTTM parts its fields by spaces, and has no way to quote one."""
    word = "_".join(one_line(name).replace('"', "'").split())
    return f"_{word}" if re.fullmatch(_READ_AS_MISSING, word) else word
