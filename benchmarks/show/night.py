"""A night on one stage, written song by song so that an hour of it needs little memory."""

from contextlib import ExitStack
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path

import numpy as np
import soundfile as sf
from numpy.random import Generator
from scipy import fft, signal

from benchmarks.scenes import data, players, rooms
from benchmarks.scenes.recording import HISS_DB, RATE
from bleedflow.dsp.levels import db_to_amplitude

BLOCK = 2**16  # longer than a response
GAP_S, APPLAUSE_S, TALK_S = 27.0, 8.0, 9.0
MOVED_M = np.array([0.06, 0.04, 0.0])  # the first microphone, half way through the night
PEAK = 0.004  # of a player's RMS at one metre, which leaves a close microphone room for its peaks


@dataclass(frozen=True)
class Night:
    """The `folder` of its tracks, each song's samples in them, and the files that hold each song's truth."""

    folder: Path
    names: list[str]
    songs: list[range]
    truths: list[Path]


def night(place: Path, rng: Generator, count: int, songs: int, song_s: float) -> Night:
    """Write a show. Its last track is a guest's, who plays only in the second song."""
    parts = _parts(rng, count)
    names, (sources, mics) = (
        [f"{n:02} {name}" for n, (name, _) in enumerate(parts, 1)],
        rooms.place(rooms.VENUE, count, rng),
    )
    seeds = rng.integers(2**31, size=(count, count))

    def paths_into(m: int, mic: np.ndarray) -> np.ndarray:
        responses = [rooms.responses(rooms.VENUE, at, mic[None], RATE, seeds[m, n]) for n, at in enumerate(sources)]
        return fft.rfft(np.concatenate(responses).astype(np.float32), 2 * BLOCK)

    paths = [paths_into(m, mic) for m, mic in enumerate(mics)]
    played, gap = round(song_s * RATE), round(GAP_S * RATE)
    spans = [range(n * (played + gap), n * (played + gap) + played) for n in range(songs)]
    show = Night(place / "Show", names, spans, [place / f"truth-{n}.npy" for n in range(songs)])
    show.folder.mkdir()
    with ExitStack() as stack:
        files = [stack.enter_context(sf.SoundFile(show.folder / f"{n}.wav", "w", RATE, 1, "PCM_24")) for n in names]
        for number, saved in enumerate(show.truths):
            if number == songs // 2:
                paths[0] = paths_into(0, mics[0] + MOVED_M)
            dry = np.zeros((count, played + gap), np.float32)
            for row, (_, part) in zip(dry[: count - (number != 1)], parts, strict=False):
                row[:played] = _another_song(part, played, rng)
            talk = players.phrase(rng, TALK_S, 140, RATE)
            dry[0, played + round(APPLAUSE_S * RATE) :][: len(talk)] = 0.5 * talk / talk.std()
            spectra = [fft.rfft(np.pad(x, (0, -len(x) % BLOCK)).reshape(-1, BLOCK), 2 * BLOCK) for x in dry]
            truth = np.lib.format.open_memmap(saved, "w+", np.float32, (count, played))
            for m, file in enumerate(files):
                noise = rng.standard_normal(played + gap, np.float32) * 5 * db_to_amplitude(HISS_DB)
                noise[played:][: round(APPLAUSE_S * RATE)] += _applause(rng)
                truth[m] = PEAK * (_in_time(paths[m][m] * spectra[m])[:played] + noise[:played])
                file.write(PEAK * (_in_time(sum(map(np.multiply, paths[m], spectra)))[: played + gap] + noise))
    return show


def _parts(rng: Generator, count: int) -> list[tuple[str, np.ndarray]]:
    """Return each player's name and some of what it plays, with a singer first."""
    if not data.is_given():
        return [(name, play(rng, 35.0)) for _, (name, play) in zip(range(count), cycle(players.BAND.items()))]
    paths = [*rng.permutation(sorted((data.folder() / "stems").glob("*/*.flac")))]
    paths.insert(0, paths.pop(next(n for n, path in enumerate(paths) if path.stem == "vocal")))
    return [(path.stem, sf.read(path, dtype="float32")[0]) for _, path in zip(range(count), cycle(paths))]


def _another_song(part: np.ndarray, n_samples: int, rng: Generator) -> np.ndarray:
    """Repeat `part` at other pitches, so that no stretch of the night is a copy of another."""
    takes = [signal.resample_poly(part, rng.integers(70, 91), 80) for _ in range(2 + n_samples * 8 // 7 // len(part))]
    return np.concatenate(takes)[rng.integers(len(part) // 2) :][:n_samples] / part.std()


def _applause(rng: Generator) -> np.ndarray:
    n_samples = round(APPLAUSE_S * RATE)
    claps = signal.lfilter([1], [1, -0.98], rng.random(n_samples) < 0.004) * rng.standard_normal(n_samples)
    return 0.3 * claps / claps.std() * signal.windows.tukey(n_samples, 0.5)


def _in_time(spectrum: np.ndarray) -> np.ndarray:
    halves = fft.irfft(spectrum).reshape(-1, 2, BLOCK)
    halves[1:, 0] += halves[:-1, 1]
    return halves[:, 0].ravel()
