"""Any model gives the same bleed in blocks as in one piece, and stretches fade into each other."""

from dataclasses import dataclass

import numpy as np
import pytest

from bleedflow.dsp.recording import ArrayRecording
from bleedflow.dsp.silence import SILENT_RUN_SAMPLES
from bleedflow.separators import blocks
from bleedflow.separators.base import Model, Stretch
from bleedflow.separators.blocks import JOIN_S, bleed_blocks

RATE = 8000


@dataclass(frozen=True)
class Echoes(Model):
    """Uses the very ends of its margins, and the place of each sample on its grid."""

    grid_samples: int = 1
    margin_samples: int = 0
    lookahead_samples: int = 0
    gain: float = 1

    def bleed(self, samples):
        n_samples = samples.shape[1]
        padded = np.pad(samples[::-1], ((0, 0), (self.margin_samples, self.lookahead_samples)))
        place = np.float32(1 + np.arange(n_samples) % self.grid_samples)
        return self.gain * place * (padded[:, :n_samples] + padded[:, -n_samples:]) / 2


def bleed_of(fit, samples, **options):
    return np.concatenate(list(bleed_blocks(fit, ArrayRecording(samples, RATE), **options)), axis=1)


def random_model(rng):
    return Echoes(*rng.integers(1, 200, 3).tolist(), gain=rng.random())


@pytest.mark.parametrize("seed", range(20))
def test_any_part_in_any_blocks_is_that_part_of_the_whole(seed):
    rng = np.random.default_rng(seed)
    samples, model = rng.standard_normal((2, 3000), np.float32), random_model(rng)
    expected = model.bleed(samples := samples * (np.arange(3000) // 50 % 7 != 3)) * (samples != 0)
    start, stop = sorted(rng.choice(3001, 2, replace=False).tolist()) if seed % 2 else (0, 3000)
    found = bleed_of((Stretch(0, 1, model),), samples, start=start, stop=stop, block_samples=int(rng.integers(5, 700)))
    np.testing.assert_array_equal(found, expected[:, start:stop], strict=True)


def test_a_silence_is_spared_though_a_border_cuts_it_short():
    samples = np.ones((2, 200), np.float32)
    samples[0, 99 : 99 + SILENT_RUN_SAMPLES] = 0
    for block_samples in (100, 98 + SILENT_RUN_SAMPLES):
        assert not bleed_of((Stretch(0, 1, Echoes()),), samples, block_samples=block_samples)[samples == 0].any()


@pytest.mark.parametrize("seed", range(10))
def test_each_stretch_has_its_own_model_in_any_blocks(seed):
    rng = np.random.default_rng(seed)
    samples = rng.standard_normal((2, RATE), np.float32)
    edges_s = np.sort(rng.random(4))
    fit = tuple(Stretch(edges_s[i], edges_s[i + 1], random_model(rng)) for i in range(3))
    whole, time_s = bleed_of(fit, samples), np.arange(RATE) / RATE
    np.testing.assert_array_equal(bleed_of(fit, samples, block_samples=int(rng.integers(20, 900))), whole)
    reach_s = [-np.inf, *edges_s[1:3], np.inf]  # the first and the last also hold beyond their ends
    for i, stretch in enumerate(fit):
        inside = (time_s > reach_s[i] + JOIN_S / 2) & (time_s < reach_s[i + 1] - JOIN_S / 2)
        np.testing.assert_array_equal(whole[:, inside], stretch.model.bleed(samples)[:, inside])


def test_a_join_is_an_even_fade_centred_on_its_time():
    fit = Stretch(0, 0.5, Echoes(gain=1)), Stretch(0.5, 1, Echoes(gain=3))
    expected = np.interp(np.arange(RATE) / RATE, (0.5 - JOIN_S / 2, 0.5 + JOIN_S / 2), (1, 3))
    np.testing.assert_allclose(bleed_of(fit, np.ones((1, RATE), np.float32))[0], expected, atol=1e-6)


def test_a_stretch_shorter_than_a_join_changes_no_level():
    fit = tuple(Stretch(*span, Echoes()) for span in [(0, 0.5), (0.5, 0.5 + JOIN_S / 4), (0.5 + JOIN_S / 4, 1)])
    np.testing.assert_allclose(bleed_of(fit, np.ones((1, RATE), np.float32)), 1, atol=1e-6)


@pytest.mark.parametrize("channels", [1, 8])
def test_blocks_do_not_grow_with_the_song_or_the_tracks(channels, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_SAMPLES", 8000)
    recording = ArrayRecording(np.ones((channels, 5 * RATE), np.float32), RATE)
    assert {block.size for block in bleed_blocks((Stretch(0, 5, Echoes()),), recording)} == {8000}
