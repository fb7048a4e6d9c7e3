"""What the pipeline relies on in every method: any input, the routing, any block size, a fit that can be saved."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import fft

from bleedflow.errors import UsageError
from bleedflow.pipeline.stored.packing import pack, unpack
from bleedflow.separators import get_method
from bleedflow.separators.base import Routing
from bleedflow.separators.published import excerpt
from tests.support.band import band
from tests.support.methods import PUBLISHED, QUICK, RATE, apply, fit

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

RECORDED = band(seconds=1.5)[0]


def band_limited(samples):
    spectrum = fft.rfft(np.float64(samples))
    spectrum[..., spectrum.shape[-1] // 8 :] = 0
    return fft.irfft(spectrum)


AWKWARD = {
    "all silent": np.zeros_like(RECORDED),
    "one silent": RECORDED * [[1], [0], [1]],
    "duplicate": RECORDED[[0, 0, 1]] * [[1], [-0.5], [1]],
    "all alike": RECORDED[[0, 0, 0]],
    "one is the sum of the others": np.array([RECORDED[0], RECORDED[1], RECORDED[0] + RECORDED[1]]),
    "band-limited": band_limited(RECORDED),
    "one band-limited": np.array([band_limited(RECORDED[0]), *RECORDED[1:]]),
    "gaps": RECORDED * (np.arange(RECORDED.shape[1]) // 4000 % np.array([[2], [3], [6]]) > 0),
    "dc, a tone and a click": np.array(
        [np.full(8000, 0.5), np.sin(np.arange(8000) * np.pi / 8), np.arange(8000) == 4000]
    ),
    "far too loud and too quiet": RECORDED * [[1e6], [1e-5], [1]],
    "lone": RECORDED[:1],
    "half a second": RECORDED[:, : RATE // 2],
    "three samples": RECORDED[:, 2000:2003],
}


@pytest.mark.parametrize("case", AWKWARD)
@pytest.mark.parametrize("name", PUBLISHED)
def test_awkward_tracks_give_a_finite_and_bounded_answer(name, case):
    samples = AWKWARD[case]
    fitted = fit(name, samples, **QUICK[name])
    bleed = apply(fitted, samples)
    assert bleed.shape == samples.shape
    assert (np.linalg.norm(bleed, axis=1) <= 3 * np.linalg.norm(samples, axis=1)).all()
    assert (fitted[0].model.leak_db <= 0).all()
    assert np.isfinite(fitted[0].model.costs).all()
    if case in ("all alike", "lone"):
        assert not bleed.any()


@pytest.mark.parametrize("name", ["auxiva", "ilrma", "semiblind-ilrma", "mnmf", "t-mnmf"])
@pytest.mark.parametrize("case", ["duplicate", "one is the sum of the others", "gaps", "dc, a tone and a click"])
def test_singular_input_survives_a_long_fit(name, case):
    samples = AWKWARD[case][:, :8000]
    parameters = QUICK[name] | {"iterations": 150, "window_ms": 8}
    assert np.isfinite(apply(fit(name, samples, **parameters), samples)).all()


@pytest.mark.parametrize("name", ["gamma-tcnmf", "sparse-tcnmf", "semiblind-ilrma"])
@pytest.mark.parametrize("case", ["all silent", "duplicate", "lone", "half a second", "three samples"])
def test_choosing_for_itself_survives_awkward_tracks(name, case):
    assert np.isfinite(apply(fit(name, AWKWARD[case], iterations=5), AWKWARD[case])).all()


@pytest.mark.parametrize("name", PUBLISHED)
def test_the_block_size_and_saving_change_nothing(name):
    (stretch,) = fitted = fit(name, RECORDED, **QUICK[name])
    whole = apply(fitted, RECORDED)
    assert whole.any(axis=1).all()
    np.testing.assert_allclose(apply(fitted, RECORDED, block_samples=7001), whole, atol=1e-4 * abs(whole).max())

    arrays = []
    header = json.loads(json.dumps(pack(stretch.model, arrays), allow_nan=False))
    loaded = unpack(get_method(name).model, header, arrays.__getitem__)
    np.testing.assert_array_equal(apply((replace(stretch, model=loaded),), RECORDED), whole)


@pytest.mark.parametrize("name", PUBLISHED)
def test_the_number_of_threads_changes_nothing(name, monkeypatch):
    monkeypatch.setattr("bleedflow.separators.published.spectra.BAND_CELLS", 8000)
    answers = []
    for threads in ("1", "3"):
        monkeypatch.setenv("BLEEDFLOW_THREADS", threads)
        answers.append(apply(fit(name, RECORDED, **QUICK[name]), RECORDED))
    np.testing.assert_array_equal(*answers)


@pytest.mark.parametrize("name", PUBLISHED)
def test_the_routing_is_obeyed(name):
    dry = band(seconds=3, tracks=2, bleed_db=-200)[0]
    second = np.roll(dry[0], 7) * 0.5 + np.roll(dry[0], 40) * 0.3
    recorded = np.array([dry[0], second, dry[1] + 0.1 * dry[0]]) + np.array([[0.03], [0.03], [0]]) * dry[1]
    source = np.array([0, 0, 1])
    routing = Routing(source, np.zeros(3, bool), (source[:, None] != source) & np.array([[True], [True], [False]]))
    fitted = fit(name, recorded, routing, **QUICK[name] | {"iterations": 20, "window_ms": 32})
    bleed = apply(fitted, recorded)
    assert not bleed[2].any()
    assert (np.isfinite(fitted[0].model.leak_db) == routing.may_leak).all()
    assert (np.linalg.norm(bleed[:2], axis=1) < 0.25 * np.linalg.norm(recorded[:2], axis=1)).all()


def test_a_long_song_is_fitted_on_a_bounded_excerpt(monkeypatch):
    monkeypatch.setattr(excerpt, "MOST_CELLS", 400_000)
    parameters = get_method("gamma-tcnmf").parameters()
    recording = excerpt.ArrayRecording(np.tile(band(seconds=6)[0], 20), RATE)
    spectra = excerpt.take_excerpt(recording, Routing.close_microphones(3), parameters).spectra()
    assert 300_000 < spectra.size < 440_000


@pytest.mark.parametrize(("name", "most"), [("gamma-tcnmf", 64), ("ilrma", 32), ("t-mnmf", 12)])
def test_too_many_channels_are_refused_before_anything_is_read(name, most):
    class Unreadable:
        channels, n_samples, sample_rate = most + 1, 10**9, 48000

    method = get_method(name)
    with pytest.raises(UsageError, match=f"at most {most} microphone channels, and the song has {most + 1}"):
        method.fit(Unreadable(), Routing.close_microphones(most + 1), method.parameters(), print)
