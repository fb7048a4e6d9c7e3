"""Checking, correcting and aligning, on the demo's synthesised band. It needs nothing outside the repository."""

from pathlib import Path
from statistics import median

import numpy as np
import soundfile as sf

from benchmarks import harness
from benchmarks.harness import verdict
from benchmarks.reuse_scores import activity_errors, report_of, worst_seconds_held
from bleedflow.demo import record, write_session

MIN_TIMES_AS_FAST, MAX_DELAY_ERROR = 3.0, 0.25
CHANGES = {
    "Another amount": "max_reduction_db: 12",
    "A passage": "tracks: {Vocal: {passages: [{from: 5, to: 9, suppress: 2}, {from: 12, to: 14, clean: no}]}}",
}


def main(seed: int = 1, repeats: int = 3) -> bool:
    """Print the table, and return whether a correction is quick and a delay exact enough."""
    with harness.workspace() as folder:
        song, truth = folder / "band", folder / "truth"
        write_session(record(seed), song, truth)
        harness.clean(song, "--export", "rttm")  # which also compiles the kernels
        held, (detection, apart) = worst_seconds_held(song, truth), activity_errors(song, truth)
        times = {what: median(each) for what, each in zip(CHANGES, times_as_fast(song, repeats), strict=True)}
        delay_error = _delay_error(song, truth, seed)
    rows = [[f"{what}, times as fast as the first run", ratio] for what, ratio in times.items()]
    rows.append(["Of the ten worst seconds, in the first ten places", held[0]])
    rows += [["Activity: detection error, %", detection], ["Activity: error by player, %", apart]]
    rows.append(["A second microphone's delay: error in samples", f"{delay_error:.3f}"])
    harness.table(["What", "Figure"], rows)
    slowest = min(times.values())
    return all(
        [
            verdict(
                f"a correction is {MIN_TIMES_AS_FAST:g} times as fast: {slowest:.2f}", slowest >= MIN_TIMES_AS_FAST
            ),
            verdict(f"the delay is within {MAX_DELAY_ERROR} samples: {delay_error:.3f}", delay_error < MAX_DELAY_ERROR),
        ]
    )


def times_as_fast(song: Path, repeats: int) -> list[list[float]]:
    """Return, for each of CHANGES, a first run's time over that of the run after the change. Each is a process."""
    ratios, settings = [[] for _ in CHANGES], song / "bleedflow.yaml"
    for _ in range(repeats):  # in turns, so that a busy moment slows both
        first_s = harness.clean(song, "--redo").seconds
        for found, text in zip(ratios, CHANGES.values(), strict=True):
            settings.write_text(text)
            found.append(first_s / harness.clean(song).seconds)
        settings.unlink()
    return ratios


def _delay_error(song: Path, truth: Path, seed: int) -> float:
    """Add a DI that the bass microphone hears late and upside down, and return how far the report is off."""
    (bass, rate), n_samples = sf.read(truth / "Bass.wav"), np.random.default_rng(seed).uniform(10, 200)
    early = np.fft.irfft(np.fft.rfft(bass) * np.exp(2j * np.pi * np.fft.rfftfreq(len(bass)) * n_samples), len(bass))
    sf.write(song / "Bass DI.wav", -0.5 * early, rate, "PCM_24")
    (song / "bleedflow.yaml").write_text("clean: no")
    harness.clean(song)
    found = next(track["alignment"] for track in report_of(song)["tracks"] if track["name"] == "Bass")
    return abs(found["delay_samples"] - n_samples) if found and found["inverted"] else float("inf")
