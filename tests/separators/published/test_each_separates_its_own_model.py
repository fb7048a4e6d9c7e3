"""Each method, through its public interface, on a mixture that is made as its model says."""

import numpy as np
import pytest
from scipy import signal

from tests.support.band import band, gain_db, leak, player
from tests.support.methods import RATE, apply, clean, fit

N_SAMPLES = 6 * RATE


def players(count=3, seed=0):
    """Notes and rests, each player with a comb of resonances of its own: one spectrum times one envelope."""
    rng = np.random.default_rng(seed)
    combs = [np.r_[1, np.zeros(delay), -0.8] for delay in (10, 16, 25)[:count]]
    sounds = np.array([signal.lfilter([1], comb, player(rng, N_SAMPLES, RATE)) for comb in combs])
    return 0.05 * sounds / sounds.std(axis=1, keepdims=True) + 1e-4 * rng.standard_normal(sounds.shape)


def delayed_mixture(sources, levels):
    """Mix with gains and delays that are far shorter than a window."""
    rng = np.random.default_rng(1)
    images = [
        [
            level * np.roll(source, 0 if level == 1 else rng.integers(1, 6))
            for level, source in zip(row, sources, strict=True)
        ]
        for row in levels
    ]
    return np.array(images)


LEVELS = [[1, 0.3, 0.2], [0.25, 1, 0.3], [0.2, 0.25, 1]]


@pytest.mark.parametrize(
    ("name", "parameters", "least_db"),
    [
        ("gamma-tcnmf", {"theta": 1.0, "alpha": 0.01}, 4),
        ("sparse-tcnmf", {"preset": "simulated"}, 4),
        ("dmnmf", {"window_ms": 32, "bases": 1}, 3.5),
        ("auxiva", {"window_ms": 32}, 15),
        ("auxiva", {"window_ms": 32, "update": "iss"}, 15),
        ("ilrma", {"window_ms": 32, "bases": 2}, 15),
        ("ilrma", {"window_ms": 32, "bases": 2, "update": "iss"}, 15),
        ("mnmf", {"window_ms": 32, "bases": 2, "iterations": 80}, 10),
        ("t-mnmf", {"window_ms": 32, "bases": 2, "iterations": 80}, 10),
    ],
)
def test_output_m_is_source_m_at_the_scale_of_microphone_m(name, parameters, least_db):
    truth, preamps = players(), np.array([[1.0], [0.02], [5.0]])
    recorded = delayed_mixture(truth, LEVELS).sum(axis=1) * preamps
    assert gain_db(truth * preamps, recorded, clean(name, recorded, **parameters)).min() > least_db


def test_semiblind_ilrma_cancels_a_room_with_clean_references():
    rng, truth = np.random.default_rng(2), players()
    recorded = truth.copy()
    recorded[1] += leak(rng, truth[0], RATE, 0) + leak(rng, truth[2], RATE, -6)
    cleaned = clean("semiblind-ilrma", recorded, targets=1, bases=2)
    assert gain_db(truth[1], recorded[1], cleaned[1]) > 14
    np.testing.assert_array_equal(cleaned[[0, 2]], recorded[[0, 2]])


def test_mnmf_gives_an_extra_source_to_the_microphone_that_hears_it_loudest():
    images = delayed_mixture(players(), [[1, 0.25, 0.8], [0.25, 1, 0.3]])
    recorded, truth = images.sum(axis=1), np.array([images[0, 0] + images[0, 2], images[1, 1]])
    fitted = fit("mnmf", recorded, sources=3, window_ms=32, bases=2, iterations=80)
    assert fitted[0].model.foreign.sum(axis=1).tolist() == [1, 2]
    assert gain_db(truth, recorded, recorded - apply(fitted, recorded)).min() > 10


def test_mnmf_with_too_few_sources_silences_no_microphone():
    recorded = band(seconds=2)[0]
    bleed = apply(fit("mnmf", recorded, sources=2, iterations=4, warm_up=2, window_ms=32), recorded)
    assert np.count_nonzero(bleed.any(axis=1)) == 2


@pytest.mark.parametrize(("name", "parameters"), [("auxiva", {}), ("mnmf", {"bases": 2, "iterations": 80})])
def test_the_leaks_that_are_reported_are_those_of_the_mixture(name, parameters):
    images = delayed_mixture(players(), LEVELS)
    shares = (images**2).sum(axis=2) / (images**2).sum(axis=(1, 2))[:, None]
    leak_db = fit(name, images.sum(axis=1), window_ms=32, **parameters)[0].model.leak_db
    apart = ~np.eye(3, dtype=bool)
    np.testing.assert_allclose(leak_db[apart], 10 * np.log10(shares[apart]), atol=2)
    assert np.isneginf(leak_db.diagonal()).all()


def test_gamma_tcnmf_does_not_depend_on_its_seed():
    recorded, truth = band(seconds=4)
    gains = [gain_db(truth, recorded, clean("gamma-tcnmf", recorded, preset="simulated", seed=s)) for s in range(4)]
    assert np.ptp(np.mean(gains, axis=1)) < 0.01
