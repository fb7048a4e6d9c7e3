"""A song that is too big to hold is fitted on excerpts, and its low tiles on more of them."""

import numpy as np
import pytest

from bleedflow.dsp.fourier import LaneStft
from bleedflow.dsp.recording import ArrayRecording
from bleedflow.separators.auto import excerpts
from bleedflow.separators.auto.cancel.tiles import to_tiles
from bleedflow.separators.auto.long_excerpts import PIECE_FRAMES, LongExcerpts
from tests.support import scenes
from tests.support.auto import RATE, clean, during
from tests.support.band import band

STFT = LaneStft(256, 64)


@pytest.fixture
def little_memory(monkeypatch):
    """Room for 12 s of three tracks."""
    monkeypatch.setattr(excerpts, "SHORTEST_S", 12.0)
    monkeypatch.setattr(excerpts, "BUDGET_SAMPLES", 12 * 3 * RATE)


@pytest.mark.parametrize("seed", range(4))
def test_it_holds_the_frames_that_lie_whole_within_its_spans(seed):
    rng = np.random.default_rng(seed)
    samples, scale = np.float32(rng.normal(size=(2, 60_000))), np.float32([2, 0.5])
    starts = STFT.hop * rng.integers((0, 400), (50, 450))
    spans = [range(start, start + rng.integers(300, 2 * PIECE_FRAMES * STFT.hop)) for start in starts]
    tiled, usable = LongExcerpts(ArrayRecording(samples, RATE), spans, scale).read(STFT, 3)
    ends = STFT.hop * (1 + np.arange(STFT.frames(samples.shape[1])))
    whole = np.any([(ends - STFT.size >= span.start) & (ends <= span.stop) for span in spans], axis=0)
    np.testing.assert_allclose(
        tiled.spectra, to_tiles(samples, STFT, np.arange(3), scale).spectra[:, :, whole], atol=1e-4
    )
    assert usable.shape == (2, whole.sum())


def test_neither_silence_nor_the_ring_after_a_cut_is_usable():
    samples = np.ones((2, 40_000), np.float32)
    samples[1, 12_800:13_440] = 0
    spans = [range(20_000), range(25_600, 40_000)]
    _, usable = LongExcerpts(ArrayRecording(samples, RATE), spans, np.ones(2, np.float32)).read(STFT, 1)
    assert np.flatnonzero(~usable[0]).tolist() == [*range(50), *range(309, 359)]
    assert np.flatnonzero(usable[0] & ~usable[1]).tolist() == list(range(197, 210))


@pytest.mark.parametrize(("seconds", "long_s"), [(12, 0), (14, 0), (20, 20), (60, 28)])
def test_it_is_taken_only_where_there_is_much_more_to_hear(little_memory, seconds, long_s):
    recording = ArrayRecording(np.float32(band(0, seconds=seconds)[0]), RATE)
    assert (
        sum(map(len, excerpts.take_excerpts(excerpts.Surveyed(recording), range(recording.n_samples)).long_spans))
        == long_s * RATE
    )


@pytest.mark.parametrize(("song", "least_db"), [("eight players", 1), ("a swaying microphone", 0.3)])
def test_more_bleed_goes_with_it_than_without(little_memory, monkeypatch, song, least_db):
    recorded, truth = band(0, 8, seconds=30) if song == "eight players" else scenes.swaying(seconds=30)
    with_it_db = clean(recorded, truth).with_suppression(0).gain_db()  # they teach only the filters
    monkeypatch.setattr(excerpts, "TIMES_AS_LONG", (1, 1))
    more_db = with_it_db - clean(recorded, truth).with_suppression(0).gain_db()
    assert more_db.mean() > least_db
    assert more_db.min() > -0.5


def test_a_track_that_is_faded_out_for_a_while_does_not_spoil_it(little_memory):
    recorded, truth = band(0, seconds=30)
    unedited_db = clean(recorded, truth).gain_db(during(0, 20))
    for tracks in (recorded, truth):
        tracks[0, during(22, 28)] *= 1e-3
    assert (unedited_db - clean(recorded, truth).gain_db(during(0, 20)))[0] < 3


@pytest.mark.parametrize("seed", range(2))
def test_overdubs_beside_a_band_are_still_left_alone(little_memory, seed):
    (recorded, truth), overdubs = band(seed, seconds=30), band(seed + 10, seconds=30)[1]
    take = clean(np.vstack([recorded, overdubs]), np.vstack([truth, overdubs]))
    assert take.bleed.any(axis=1).tolist() == [True] * 3 + [False] * 3
