"""Score cleaned tracks against their truth.

    gain = 10 log10(sum of (recorded - truth)^2 / sum of (cleaned - truth)^2)

That is the rise in SDR, with no filter, delay or gain forgiven. docs/benchmarks.md defines the other figures.
"""

from pathlib import Path
from statistics import fmean

import numpy as np
import soundfile as sf
from scipy import signal

from benchmarks import harness
from benchmarks.scenes import Scene
from bleedflow.dsp.levels import CEILING_DB, db_to_power, power_to_db, sdr_db

# These define the figures, so a change to one makes all earlier results incomparable.
TREBLE_HZ = 4000.0
FRAMES_A_SECOND = 20
LEAST_PAUSE_SHARE = 0.05  # of a track's frames. With fewer, `pauses` is not given
AUDIBLE_DB = -40.0  # a frame holds the track's own sound if it is this near to the loudest
HARM_RISE, HARM_WITHIN_DB = 2.0, -20.0  # the error's power doubled, and came this near to the track's own sound
CLEAR_DB = 20.0  # `damage` is taken where the track's own sound is this far above the bleed

Figures = dict[str, float]
Tracks = dict[str, Figures]

# Each figure of a scene: the tracks' figure that it comes from, and how.
_SUMMARY = {
    "input": ("input", fmean),
    "gain": ("gain", fmean),
    "treble": ("treble", fmean),
    "pauses": ("pauses", fmean),
    "damage": ("damage", max),
    "worst": ("gain", min),
    "harm": ("harm", max),
    "untouched": ("untouched", min),
}


def score_track(truth: np.ndarray, recorded: np.ndarray, cleaned: np.ndarray, rate: int) -> Figures:
    """Return one track's figures. The arrays are (samples,) or (samples, channels)."""
    if np.array_equal(truth, recorded):
        is_same = np.array_equal(truth, cleaned)
        return {"untouched": CEILING_DB if is_same else min(sdr_db(truth, cleaned), CEILING_DB - 1)}
    errors = (recorded - truth, cleaned - truth)
    own, before, after = (_energies(samples, rate) for samples in (truth, *errors))
    highpass = signal.butter(4, TREBLE_HZ, "highpass", fs=rate, output="sos")
    is_harmed = (after > HARM_RISE * before) & (after > db_to_power(HARM_WITHIN_DB) * own)
    figures = {
        "input": _ratio_db(own, before),
        "gain": _ratio_db(before, after),
        "treble": _ratio_db(*(signal.sosfilt(highpass, error, axis=0) ** 2 for error in errors)),
        "harm": 100 * float(is_harmed[own >= db_to_power(AUDIBLE_DB) * own.max()].mean()),
    }
    if (is_pause := before > own).mean() > LEAST_PAUSE_SHARE:
        figures["pauses"] = _ratio_db(before[is_pause], after[is_pause])
    if (is_clear := own > db_to_power(CLEAR_DB) * before).any():
        figures["damage"] = -_ratio_db(before[is_clear], after[is_clear])
    return figures


def score(scene: Scene) -> Tracks:
    """Return the figures of each track that has a truth, from the files in the song's `cleaned` folder."""

    def of_file(path: Path) -> Figures:
        truth, rate = sf.read(path)
        cleaned, cleaned_rate = sf.read(scene.song / "cleaned" / path.name)
        if (cleaned.shape, cleaned_rate) != (truth.shape, rate) or not np.isfinite(cleaned).all():
            raise SystemExit(
                f"The cleaned {path.name} of {scene.song.name} has another shape or rate, or is not finite."
            )
        return score_track(truth, sf.read(scene.song / path.name)[0], cleaned, rate)

    paths = sorted(scene.truth.glob("*.wav"))
    return dict(zip((path.stem for path in paths), harness.side_by_side(of_file, paths), strict=True))


def summarise(tracks: Tracks) -> Figures:
    """Return a scene's figures."""
    found = {name: [track[key] for track in tracks.values() if key in track] for name, (key, _) in _SUMMARY.items()}
    return {name: _SUMMARY[name][1](values) for name, values in found.items() if values}


def over_seeds(runs: list[Tracks]) -> Figures:
    """Return the figures of all the seeds' tracks together, and as `worst seed` the lowest gain of a seed."""
    together = summarise({f"{seed} {name}": own for seed, tracks in enumerate(runs) for name, own in tracks.items()})
    if "gain" in together:
        together["worst seed"] = min(summarise(tracks)["gain"] for tracks in runs)
    return together


def _energies(samples: np.ndarray, rate: int) -> np.ndarray:
    starts = np.arange(0, len(samples), rate // FRAMES_A_SECOND)
    return np.add.reduceat(samples**2, starts).reshape(len(starts), -1).sum(axis=1)


def _ratio_db(above: np.ndarray, below: np.ndarray) -> float:
    """Return the ratio of two sums of energies, within ±`CEILING_DB`."""
    return float(np.clip(power_to_db(above.sum()) - power_to_db(below.sum()), -CEILING_DB, CEILING_DB))
