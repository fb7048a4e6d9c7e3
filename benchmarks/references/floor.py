"""The least that any spectral method must do: read each track, take it through an STFT and back, and write it."""

import sys
from pathlib import Path

import soundfile as sf

from benchmarks import harness
from benchmarks.references import stft

WINDOW_SAMPLES, BLOCK_SAMPLES = 4096, 1 << 19


def cost(song: Path, **variables: str) -> harness.Cost:
    """Return what the floor takes for a song, on as many threads as bleedflow gets."""
    with harness.workspace() as copies:
        return harness.run(__name__, song, copies, **variables)


def copy(path: Path, copies: Path) -> None:
    with (
        sf.SoundFile(path) as file,
        sf.SoundFile(copies / path.name, "w", file.samplerate, file.channels, file.subtype) as written,
    ):
        for block in file.blocks(BLOCK_SAMPLES, dtype="float32", always_2d=True):
            written.write(stft.synthesise(stft.analyse(block.T, WINDOW_SAMPLES), len(block)).T)


if __name__ == "__main__":
    harness.side_by_side(lambda path: copy(path, Path(sys.argv[2])), sorted(Path(sys.argv[1]).glob("*.wav")))
