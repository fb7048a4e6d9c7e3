"""Amounts by band, a spared ring and a passage's fade, on a model whose bleed at each strength is known."""

from dataclasses import dataclass, field, replace
from itertools import count

import numpy as np
import pytest
from scipy import signal

from bleedflow.dsp.recording import ArrayRecording
from bleedflow.pipeline.separation import shaping
from bleedflow.pipeline.separation.passes import Pass
from bleedflow.pipeline.separation.rendering import render
from bleedflow.progress import no_progress
from bleedflow.separators.base import Model, Stretch
from bleedflow.settings import settings_from

RATE, SECONDS = 48000, 4
TIME_S = np.arange(SECONDS * RATE) / RATE
WHOLE = range(len(TIME_S))


@dataclass(frozen=True, eq=False)
class Told(Model):
    """Takes channel 1 out of channel 0 as its canceller would, and channel 2, times the strength, as its mask would."""

    strength: float = 1.0
    asked: list = field(default_factory=list)
    grid_samples, margin_samples = 1, 0

    def with_suppression(self, strength):
        self.asked.append(float(strength[0]))
        return replace(self, strength=float(strength[0]))

    def bleed(self, samples):
        return np.pad([samples[1] + self.strength * samples[2]], ((0, 2), (0, 0)))


@pytest.fixture
def removed(tmp_path):
    numbers = count()

    def removed(own, cancelled, masked, settings, span=WHOLE, model=None):
        recording = ArrayRecording(np.float32([own + cancelled + masked, cancelled, masked]), RATE)
        wishes = [settings_from(settings).for_track("x"), *[settings_from({}).for_track("x")] * 2]
        passes = [Pass("told", (Stretch(0, SECONDS, model or Told()),), (0, 1, 2), (0,))]
        _, bleed = render(passes, recording, wishes, span, tmp_path / str(next(numbers)), no_progress)
        return bleed.read(span.start, span.stop)[0]

    return removed


def tone(hz):
    return 0.1 * np.sin(2 * np.pi * hz * TIME_S)


def during(start_s, stop_s):
    return slice(round(start_s * RATE), round(stop_s * RATE))


def share_of(part, samples, start_s=1, stop_s=3):
    """Return how much of `part` is in `samples`."""
    part, samples = part[during(start_s, stop_s)], samples[during(start_s, stop_s)]
    return part @ samples / (part @ part)


@pytest.mark.parametrize(
    ("settings", "shares"),
    [
        ({"suppress": {"low": 0, "high": 2}}, [0, 0.5, 1, 1.5, 2]),
        ({"max_reduction_db": {"low": 0, "high": 6.02}}, [0, 0.5, 1, 0.75, 0.5]),
        ({"suppress": {"mid": 2}, "max_reduction_db": {"mid": 6.02, "high": 0}}, [1, 1, 1, 0.5, 0]),
        ({"suppress": {"low": 0}, "passages": {"from": 0.5, "suppress": {"high": 0}}}, [0, 0.5, 1, 0.5, 0]),
    ],
)
def test_each_band_has_its_own_amount_and_they_meet_at_250_hz_and_4_khz(removed, settings, shares):
    tones = [tone(hz) for hz in (60, 250, 1000, 4000, 12000)]
    taken = removed(0 * TIME_S, 0 * TIME_S, sum(tones), settings)
    assert [share_of(each, taken) for each in tones] == pytest.approx(shares, abs=0.01)
    rest = taken - sum(share_of(each, taken) * each for each in tones)
    assert np.abs(rest[during(1, 3)]).max() < 1e-4  # nothing is added, and no phase is turned


@pytest.fixture(scope="module")
def snare():
    """A hit at 1 s, of which the mask keeps 60 ms and takes the ring, under cymbals, a guitar and a bass."""
    rng, since_s = np.random.default_rng(0), np.maximum(TIME_S - 1, 0)
    noise = rng.standard_normal((2, len(TIME_S)))
    ring = 5 * tone(200) * np.exp(-since_s / 0.3) * (TIME_S >= 1)
    hit = ring + 0.2 * noise[0] * np.exp(-since_s / 0.01) * (TIME_S >= 1)
    cymbals = 0.02 * signal.sosfilt(signal.butter(8, 7000, "highpass", fs=RATE, output="sos"), noise[1])
    own = hit * np.clip((0.08 - since_s) / 0.02, 0, 1)
    parts = {"ring": ring, "cymbals": cymbals, "guitar": tone(1200), "bass": tone(130)}
    return (own, parts["bass"], hit - own + cymbals + parts["guitar"]), parts


def test_a_decay_spares_the_ring_for_that_long_and_nothing_else(removed, snare):
    sounds, parts = snare
    assert share_of(parts["ring"], removed(*sounds, {}), 1.1, 1.4) > 0.99
    taken = removed(*sounds, {"decay_ms": 400})
    assert abs(share_of(parts["ring"], taken, 1.1, 1.4)) < 0.02
    assert share_of(parts["ring"], taken, 1.6, 2) > 0.99
    for bleed in ("cymbals", "guitar", "bass"):
        assert share_of(parts[bleed], taken, 1.1, 1.4) == pytest.approx(1, abs=0.03), bleed


def test_what_the_mask_leaves_of_bleed_is_not_taken_for_a_ring(removed):
    bleed = 0.1 * np.random.default_rng(0).standard_normal(len(TIME_S))
    assert share_of(bleed, removed(0.1 * bleed, 0 * bleed, 0.9 * bleed, {"decay_ms": 1000})) > 0.89


def test_a_passage_spares_the_ring_of_a_hit_that_came_before_it(removed, snare):
    sounds, parts = snare
    taken = removed(*sounds, {"passages": {"from": 1.3, "to": 2, "decay_ms": 600}})
    assert abs(share_of(parts["ring"], taken, 1.3, 1.6)) < 0.02
    np.testing.assert_array_equal(taken[during(0, 1.25)], removed(*sounds, {})[during(0, 1.25)])


def test_neither_the_blocks_nor_a_preview_change_the_result(removed, snare, monkeypatch):
    passages = [{"from": 1.2, "to": 1.5, "suppress": {"mid": 0.5}}, {"from": 2.5, "to": 3, "clean": False}]
    settings = {"decay_ms": 500, "suppress": {"high": 2}, "passages": passages}
    whole = removed(*snare[0], settings)
    assert not whole[during(2.5, 3)].any()
    for span in (range(67_001, 100_003), range(73_777, 80_000), range(5), range(150_001, len(TIME_S))):
        np.testing.assert_allclose(removed(*snare[0], settings, span), whole[span.start : span.stop], atol=1e-6)
    monkeypatch.setattr(shaping, "BLOCK_SAMPLES", 20_011)
    np.testing.assert_allclose(removed(*snare[0], settings), whole, atol=1e-6)


def test_nothing_is_removed_from_digital_silence(removed):
    edited = tone(250) * (TIME_S // 1 != 2)
    assert not removed(0 * edited, 0 * edited, edited, {"suppress": {"low": 0}})[during(2, 3)].any()


@pytest.mark.parametrize(
    ("fine", "plain"),
    [
        ({"suppress": {"low": 2, "mid": 2, "high": 2}, "decay_ms": 0}, {"suppress": 2}),
        ({"suppress": 0, "decay_ms": 300}, {"suppress": 0}),
    ],
)
def test_what_changes_nothing_costs_no_pass(removed, snare, fine, plain):
    model = Told()
    np.testing.assert_array_equal(removed(*snare[0], fine, model=model), removed(*snare[0], plain))
    assert model.asked == [plain["suppress"]]


@pytest.mark.parametrize(("fade_ms", "rise_s"), [(None, 0.02), (0, 0), (300, 0.3), (5000, 0.75)])
def test_a_fade_lasts_as_long_as_asked_and_lies_outside_an_original_passage(removed, fade_ms, rise_s):
    ones = np.ones_like(TIME_S)
    gain = removed(ones, ones, 0 * ones, {"passages": {"from": 1.5, "to": 2.5, "clean": False, "fade_ms": fade_ms}})
    assert not gain[during(1.5, 2.5)].any()
    for side in (gain[during(0, 2)], gain[during(2, 4)]):
        assert np.count_nonzero((side > 0) & (side < 1)) == round(rise_s * RATE)
