"""The shapes of bleed, and the parts of the masks that older profiles still use."""

from dataclasses import replace

import numpy as np
import pytest

from bleedflow.separators.auto.bands import BANDS, band_edges
from bleedflow.separators.auto.legacy import sustain
from bleedflow.separators.auto.legacy.handmade import HandmadeMask
from bleedflow.separators.auto.legacy.ring import Drum, protect_decay
from bleedflow.separators.auto.suppress.basis import BASIS_SIZES, TAIL_FRAMES, power_basis
from tests.support.tiles import floats

BINS = 257
EDGES = band_edges(BINS, 16000)


@pytest.mark.parametrize("version", BASIS_SIZES)
def test_each_term_holds_a_sounds_power_near_it_in_time(version):
    power = np.zeros((400, BANDS), np.float32)
    power[100] = 1
    basis = power_basis(power, version)
    assert len(basis) == BASIS_SIZES[version]
    np.testing.assert_array_equal(basis[0], power)
    np.testing.assert_allclose(basis.sum(axis=1), 1, atol=0.05)
    assert not basis[:, :99].any()
    assert not basis[:, 102 + TAIL_FRAMES :].any()


@pytest.mark.parametrize("seed", range(3))
def test_a_held_sound_is_found_under_a_hit_30_db_above_it(seed):
    rng = np.random.default_rng(seed)
    bleed = np.full((200, BANDS), 0.05, np.float32)
    bleed[100:103] = 1000
    own = sustain.own_power(floats((1 + bleed) * rng.gamma(8, 1 / 8, bleed.shape)), bleed)
    assert abs(10 * np.log10(np.median(own[100:103]))) < 2


def test_the_estimate_of_a_held_sound_looks_no_further_than_it_says():
    power, bleed = floats(np.random.default_rng(0).lognormal(size=(2, 300, BANDS)))
    changed = power.copy()
    changed[150] *= 100
    differs = np.flatnonzero((sustain.own_power(changed, bleed) != sustain.own_power(power, bleed)).any(axis=1))
    assert 20 < abs(differs - 150).max() <= sustain.REACH_FRAMES


def test_a_ring_survives_a_source_far_louder_than_any_in_a_pause():
    """A drum is struck at frame 20. At 40 the model expects 30 dB more bleed than it ever heard, and none comes."""
    ones, time = np.ones(BANDS, np.float32), np.arange(80)[:, None]
    mask = HandmadeMask(
        0, np.array([1]), np.zeros(0), ones, 0.3 * ones, 1e-3 * ones, 0.9 * ones, np.ones(BINS, np.float32), 30
    )
    power = floats(ones * (1e-3 + np.where(time >= 20, 1e3 * 0.9 ** (time - 20), 0)))
    bleed = floats(ones * np.where(abs(time - 40) < 2, 1e3, 1e-3))

    def kept(mask):
        spectra = np.ones((len(time), BINS), np.complex64) * np.sqrt(power[:, :1])
        mask.apply(spectra, power, bleed, EDGES, 1.0)
        return 1 - spectra[40, 100].real / np.sqrt(power[40, 0])

    assert kept(replace(mask, loudest=ones)) > 0.95
    assert kept(mask) < 0.5


def test_a_ring_is_protected_and_later_bleed_is_not():
    """A drum is struck at frame 10, and the network wants to cut everything from frame 20 on."""
    time = np.arange(200)[:, None] + np.zeros(64)
    left = np.float32(np.where(time >= 10, 0.97 ** (time - 10), 0) + 10 * (time == 150) + 1e-9)
    cut = protect_decay(Drum.RINGING, np.float32(time >= 20), left, np.ones(64, np.float32), loudest=64.0)
    assert cut[:150].max() == 0
    assert cut[150].min() > 0.99
