"""One recording gains the same, however its files are named, ordered, cut, paired and started."""

from functools import cache

import numpy as np
import pytest
from scipy import signal

from tests.support.band import band, gain_db
from tests.support.commands import cleans
from tests.support.files import samples_of
from tests.support.songs import RATE, write

NAMES = ("Ana", "Björn", "声", "Spur", "mic", "Zoë", "Канал", "A")
SECONDS, LATEST_START_S = 18, 4
# As in real sound, each sample follows from those before it, by which the seam between two files is known.
RECORDED, TRUTH = (signal.lfilter(*signal.butter(3, 0.3), part) for part in band(99, 3, LATEST_START_S + SECONDS))
SCORED = np.s_[:, -SECONDS * RATE :]


def gains_db(result):
    """Return each track's gain, from half a second after the last recorder has started."""
    return gain_db(*(samples[SCORED][:, RATE // 2 :] for samples in (TRUTH, RECORDED, result)))


@pytest.fixture(scope="module")
def plain_gains_db(tmp_path_factory):
    @cache
    def gains_from(starts):
        """More audio teaches more, so the plain folder holds just the same samples, each in its place."""
        tracks = (RECORDED * (np.arange(RECORDED.shape[1]) >= np.array(starts)[:, None]))[:, min(starts) :]
        folder = write(tmp_path_factory.mktemp("plain"), dict(zip("ABC", tracks, strict=True)))
        cleans(folder)
        return gains_db(np.vstack([samples_of(folder / "cleaned" / f"{name}.wav") for name in "ABC"]))

    return gains_from


@pytest.mark.parametrize("seed", range(5))
def test_renamed_reordered_split_paired_and_shifted(tmp_path, plain_gains_db, seed):
    rng = np.random.default_rng(seed)
    files = dict(zip(rng.permutation(NAMES), np.split(rng.permutation(3), [[1, 2], [2], []][seed % 3]), strict=False))
    is_split = seed % 5 >= 2
    cuts = sorted(rng.integers(RATE, SECONDS * RATE - RATE // 4, rng.integers(1, 3))) if is_split else []
    starts = np.full(3, LATEST_START_S * RATE)
    for number, (name, rows) in enumerate(files.items()):
        starts[rows] = LATEST_START_S * RATE if is_split else rng.integers(LATEST_START_S * RATE)
        sound = RECORDED[rows, starts[rows[0]] :]
        silence = 0 if is_split or number else rng.integers(15 * RATE, 25 * RATE)  # exported from an earlier point
        sound = np.pad(sound, ((0, 0), (silence, 0)))
        write(tmp_path, {f"{name} {part}": piece for part, piece in enumerate(np.split(sound, cuts, axis=1), 1)})
    cleans(tmp_path)
    result = np.zeros_like(RECORDED[SCORED])
    for name, rows in files.items():
        pieces = [samples_of(tmp_path / "cleaned" / f"{name} {part}.wav") for part in range(1, len(cuts) + 2)]
        result[rows] = np.hstack(pieces)[SCORED]
    plain_db = plain_gains_db(tuple(starts))
    assert plain_db.min() > 10
    assert gains_db(result) == pytest.approx(plain_db, abs=1.5)
