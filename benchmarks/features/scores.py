"""Score the activity and the drum triggers of a cleaned song against its truth."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import mido
import mir_eval
import numpy as np
import soundfile as sf
from pyannote.core import Annotation, Segment, Timeline
from pyannote.database.util import load_rttm
from pyannote.metrics.detection import DetectionErrorRate
from pyannote.metrics.identification import IdentificationErrorRate

from bleedflow.dsp.levels import db_to_power

COLLAR_S = 0.25
SOUNDING_DB, SHORTEST_PAUSE_S = -35.0, 0.3  # under the loud moments of the clean track; the pause is NIST's
WINDOW_S, SOFTEST_VELOCITY = 0.005, 40

Notes = Sequence[tuple[float, int]]  # times and velocities


def activity_errors(song: Path, truth: Path) -> tuple[float, float]:
    """Return the RTTM file's detection error, and its error with each speaker counted apart, in percent."""
    wanted = Annotation()
    for path in truth.glob("*.wav"):
        samples, rate = sf.read(path)
        step = rate // 50
        power = (samples[: len(samples) // step * step].reshape(-1, step) ** 2).mean(axis=1)
        sounding = power > np.percentile(power, 95) * db_to_power(SOUNDING_DB)
        for start_s, stop_s in np.flatnonzero(np.diff(sounding, prepend=False, append=False)).reshape(-1, 2) / 50:
            wanted[Segment(start_s, stop_s), path.stem] = path.stem.replace(" ", "_")
    (found,) = load_rttm(song / "cleaned" / "activity.rttm").values()
    whole = Timeline([Segment(0, len(samples) / rate)])
    detection, apart = (
        100 * metric(collar=COLLAR_S)(wanted.support(SHORTEST_PAUSE_S), found, uem=whole)
        for metric in (DetectionErrorRate, IdentificationErrorRate)
    )
    return detection, apart


def triggers_s(song: Path) -> dict[str, np.ndarray]:
    """Return the times of the MIDI file's notes, by track."""
    if not (path := song / "cleaned" / "drums.mid").exists():
        return {}
    file, found = mido.MidiFile(path), {}
    for track in file.tracks[1:]:
        ticks = np.cumsum([message.time for message in track])[[message.type == "note_on" for message in track]]
        found[track.name] = mido.tick2second(ticks, file.ticks_per_beat, mido.bpm2tempo(120))
    return found


def found_hits(notes: Notes, found_s: np.ndarray) -> tuple[int, int, int]:
    """Return how many hits of `SOFTEST_VELOCITY` or more were found and played, and how many notes match no hit."""
    times_s, velocities = np.reshape(notes, (-1, 2)).T
    matched, loud = (
        [hit for hit, _ in mir_eval.util.match_events(times_s, found_s, WINDOW_S)],
        velocities >= SOFTEST_VELOCITY,
    )
    return int(loud[matched].sum()), int(loud.sum()), len(found_s) - len(matched)


def trigger_score(song: Path, played: Mapping[tuple[str, ...], Notes]) -> tuple[float, int]:
    """Return F over all drums, and how many notes the drums got that were never hit.

    `played` has the notes of each drum, by the names of its tracks. A note that matches a softer hit than
    `SOFTEST_VELOCITY` counts neither for nor against. Notes on any other track count against.
    """
    found = triggers_s(song)
    right = wanted = soft = idle = 0
    for names, notes in played.items():
        triggers = np.concatenate([found.get(name, []) for name in names])
        hits, loud, false = found_hits(notes, triggers)
        right, wanted, soft = right + hits, wanted + loud, soft + len(triggers) - hits - false
        idle += 0 if notes else len(triggers)
    given = sum(map(len, found.values())) - soft
    return mir_eval.util.f_measure(right / max(given, 1), right / wanted), idle
