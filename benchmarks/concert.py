"""24 tracks of five minutes: time, memory and gain, and how far the time is from the least that it could be."""

import sys
import time
from collections.abc import Callable
from pathlib import Path

import soundfile as sf

from benchmarks import harness
from benchmarks.harness import verdict

MAX_SECONDS, MAX_PEAK_GB, MIN_GAIN_DB = 150.0, 2.0, 19.0
MAX_MASK_SHARE = 0.2
FLOOR_WINDOW, FLOOR_HOP, FLOOR_BLOCK = 4096, 1024, 1 << 19


def main(scene: str = "concert") -> bool:
    """Print the table, and return whether the targets were met."""
    harness.compile_kernels()
    with harness.scenes(scene) as folder:
        song = folder / "songs" / scene
        files = [sf.info(path) for path in song.iterdir()]
        with harness.workspace() as copies:
            program = (sys.executable, "-m", "benchmarks.concert", song, copies)
            floor = harness.run(*program, PYTHONPATH=str(harness.REPOSITORY))
        program = "import sys; from benchmarks.concert import timed_clean; timed_clean(*sys.argv[1:])"
        cost = harness.run(sys.executable, "-c", program, song, folder / "mask", PYTHONPATH=str(harness.REPOSITORY))
        mask_share = float((folder / "mask").read_text()) / cost.seconds
        figures = harness.score(folder)[scene]["summary"]

    rows = [
        ["Length, s", files[0].duration],
        ["Cleaning it, s", cost.seconds],
        ["The floor: reading, transforming and writing, s", floor.seconds],
        ["Time against the floor", f"{cost.seconds / floor.seconds:.1f} times"],
        ["The mask's share of the time, with its fit", f"{mask_share:.0%}"],
        ["Peak memory, GB", f"{cost.peak_gb:.2f}"],
        *([f"{name.capitalize()}, dB", figures.get(name)] for name in ("gain", "treble", "pauses", "worst")),
    ]
    harness.table([f"`{scene}`, {len(files)} tracks", "Measured"], rows)
    return all(
        [
            verdict(f"it takes {MAX_SECONDS:g} s at most: {cost.seconds:.1f}", cost.seconds <= MAX_SECONDS),
            verdict(f"the mask takes {MAX_MASK_SHARE:.0%} at most: {mask_share:.0%}", mask_share <= MAX_MASK_SHARE),
            verdict(f"it needs under {MAX_PEAK_GB:g} GB: {cost.peak_gb:.2f}", cost.peak_gb < MAX_PEAK_GB),
            verdict(f"it gains {MIN_GAIN_DB:g} dB or more: {figures['gain']:.2f}", figures["gain"] >= MIN_GAIN_DB),
        ]
    )


def timed_clean(song: str, record: str) -> None:
    """Clean `song`, and write to `record` how many seconds went into fitting and applying the mask."""
    import bleedflow
    from bleedflow.separators.auto import method
    from bleedflow.separators.auto.model import AutoModel

    spent_s = []

    def timed(work: Callable) -> Callable:
        def run(*arguments: object) -> object:
            began = time.perf_counter()
            result = work(*arguments)
            spent_s.append(time.perf_counter() - began)
            return result

        return run

    method.fit_masks, AutoModel._suppress = timed(method.fit_masks), timed(AutoModel._suppress)
    bleedflow.clean(song)
    Path(record).write_text(str(sum(spent_s)))


def _floor(song: Path, copies: Path) -> None:
    """Read each file, take it through one short-time Fourier transform and back, and write it, on all cores."""
    from bleedflow.dsp.compiled import in_parallel
    from bleedflow.dsp.stft import Stft

    stft = Stft(FLOOR_WINDOW, FLOOR_HOP)

    def copy(path: Path) -> None:
        with (
            sf.SoundFile(path) as file,
            sf.SoundFile(copies / path.name, "w", file.samplerate, file.channels, file.subtype) as written,
        ):
            for block in file.blocks(FLOOR_BLOCK, dtype="float32", always_2d=True):
                written.write(stft.synthesise(stft.analyse(block.T), len(block)).T)

    in_parallel(copy, sorted(song.iterdir()))


if __name__ == "__main__":
    _floor(*map(Path, sys.argv[1:]))
