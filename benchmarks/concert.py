"""24 tracks of five minutes: time, memory and gain, and how far the time is from the least that it could be."""

import sys
from pathlib import Path

import soundfile as sf

from benchmarks import harness
from benchmarks.harness import verdict

MAX_SECONDS, MAX_PEAK_GB, MIN_GAIN_DB = 150.0, 2.0, 19.0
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
        cost = harness.clean(song)
        figures = harness.score(folder)[scene]["summary"]

    rows = [
        ["Length, s", files[0].duration],
        ["`bleedflow clean`, s", cost.seconds],
        ["The floor: reading, transforming and writing, s", floor.seconds],
        ["Time against the floor", f"{cost.seconds / floor.seconds:.1f} times"],
        ["Peak memory, GB", f"{cost.peak_gb:.2f}"],
        *([f"{name.capitalize()}, dB", figures.get(name)] for name in ("gain", "treble", "pauses", "worst")),
    ]
    harness.table([f"`{scene}`, {len(files)} tracks", "Measured"], rows)
    return all(
        [
            verdict(f"it takes {MAX_SECONDS:g} s at most: {cost.seconds:.1f}", cost.seconds <= MAX_SECONDS),
            verdict(f"it needs under {MAX_PEAK_GB:g} GB: {cost.peak_gb:.2f}", cost.peak_gb < MAX_PEAK_GB),
            verdict(f"it gains {MIN_GAIN_DB:g} dB or more: {figures['gain']:.2f}", figures["gain"] >= MIN_GAIN_DB),
        ]
    )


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
