"""With the guards off, does the check without a truth find the tracks that were harmed, and leave the others?"""

import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile as sf

from benchmarks import harness
from benchmarks.quality import LEAST_GAIN_DB, MEASURED_ROOMS, MOST_HARM_PERCENT, REAL
from bleedflow.dsp.recording import ArrayRecording
from bleedflow.progress import no_progress
from bleedflow.separators.auto.excerpts import sounding
from bleedflow.separators.auto.harm_check import back_offs
from bleedflow.separators.auto.method import AutoParameters, fit
from bleedflow.separators.blocks import bleed_blocks
from bleedflow.song import route

LEAST_FOUND, MOST_FALSE = 0.5, 0.1


def main(names: tuple[str, ...] = (*REAL, *MEASURED_ROOMS), seeds: tuple[int, ...] = (1,)) -> bool:
    counts, rows = Counter[tuple[bool, bool]](), []
    for seed in seeds:
        with harness.scenes(*names, seed=seed) as folder:
            for name in names:
                for track, score, is_flagged in _tracks(folder, name):
                    is_harmed = score["gain"] < LEAST_GAIN_DB or score["harm"] > MOST_HARM_PERCENT
                    counts[is_harmed, is_flagged] += 1
                    if is_harmed or is_flagged:
                        rows.append([f"`{name}`", seed, track, score["gain"], score["harm"], "yes" * is_flagged])
    harness.table(["Scene", "Seed", "Track", "Gain, dB", "Harm, %", "Flagged"], rows)
    harmed, others = (counts[kind, True] + counts[kind, False] for kind in (True, False))
    found, false = counts[True, True], counts[False, True]
    met = (
        harness.verdict(f"half of the harmed tracks are flagged: {found} of {harmed}", found >= LEAST_FOUND * harmed),
        harness.verdict(f"a tenth of the others at most: {false} of {others}", false <= MOST_FALSE * others),
    )
    return all(met)


def _tracks(folder: Path, name: str) -> Iterator[tuple[str, dict[str, float], bool]]:
    """Yield each track that has a truth, its score, and whether the check would hold a stage back for it."""
    sys.path.insert(0, str(harness.SHARED / "bench"))
    from bleedbench import score_track

    paths = sorted((folder / "songs" / name).glob("*.wav"))
    samples, rate = np.array([sf.read(path, dtype="float32")[0] for path in paths]), sf.info(paths[0]).samplerate
    recording = ArrayRecording(samples, rate)
    routing = route(recording, [path.stem for path in paths])
    (stretch,) = fit(recording, routing, AutoParameters(guards=False, find_changes=False), no_progress)
    cleaned, model = samples - np.hstack(list(bleed_blocks((stretch,), recording))), stretch.model
    flagged = {
        each.channel for each in back_offs(model.listen_to(samples), model.learned, sounding(samples, model.ear.stft))
    }
    for channel, path in enumerate(paths):
        if (truth := folder / "truth" / name / path.name).exists():
            yield (
                path.stem,
                score_track(sf.read(truth)[0], samples[channel], cleaned[channel], rate),
                channel in flagged,
            )
