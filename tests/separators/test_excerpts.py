"""The excerpts of a long song hold every player, playing and resting, within the time allowed."""

import numpy as np
import pytest

from bleedflow.dsp.recording import ArrayRecording
from bleedflow.separators.excerpts import EXCERPT_S, STEP_S, choose_spans, read_spans, survey

RATE = 1000  # only levels matter


def song(seed, seconds=300, tracks=4):
    """Everyone plays throughout."""
    return np.random.default_rng(seed).standard_normal((tracks, seconds * RATE), np.float32)


def seconds_within(spans, start_s, stop_s):
    return sum(len(range(max(span.start, start_s * RATE), min(span.stop, stop_s * RATE))) for span in spans) / RATE


def test_the_survey_gives_each_steps_power_without_dc():
    samples = song(0, seconds=25, tracks=2)[:, :-30] * np.linspace(0.1, 1, 25 * RATE - 30, dtype=np.float32)
    expected = np.pad(samples, ((0, 0), (0, 30))).reshape(2, -1, round(STEP_S * RATE)).var(axis=2)
    np.testing.assert_allclose(survey(ArrayRecording(samples, RATE)), expected, rtol=1e-5)
    np.testing.assert_allclose(survey(ArrayRecording(samples + 0.5, RATE))[:, :-1], expected[:, :-1], rtol=1e-3)


def test_what_is_short_enough_is_taken_whole():
    recording = ArrayRecording(song(0, seconds=30), RATE)
    assert choose_spans(recording, 30) == [range(30 * RATE)]
    assert choose_spans(recording, 10, range(1234, 9876)) == [range(1234, 9876)]


@pytest.mark.parametrize("seed", range(20))
def test_excerpts_are_in_order_within_the_span_and_about_as_long_as_asked(seed):
    rng = np.random.default_rng(seed)
    samples = song(seed, seconds=120) * np.repeat(np.float32(rng.choice([0, 0.01, 1], (4, 40))), 3 * RATE, axis=1)
    span, seconds = range(rng.integers(30 * RATE), rng.integers(90 * RATE, 120 * RATE)), rng.uniform(1, 60)
    recording = ArrayRecording(samples, RATE)
    spans = choose_spans(recording, seconds, span)
    edges = [edge for part in spans for edge in (part.start, part.stop)]
    assert span.start <= edges[0] < edges[-1] <= span.stop
    assert (np.diff(edges) > 0).all()
    assert sum(map(len, spans)) / RATE == pytest.approx(seconds, abs=EXCERPT_S + 2 * STEP_S)
    for part, read in zip(spans, read_spans(recording, spans), strict=True):
        np.testing.assert_array_equal(read, samples[:, part.start : part.stop])


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("briefly", ["plays", "rests"])
def test_ten_rare_seconds_in_five_minutes_are_chosen(briefly, seed):
    samples, start_s = song(seed), int(np.random.default_rng(seed).integers(290))
    rare = (np.arange(samples.shape[1]) // RATE - start_s) // 10 == 0
    samples[2] *= np.where(rare == (briefly == "plays"), 0.01, 0.001)  # and on a quiet preamp
    assert seconds_within(choose_spans(ArrayRecording(samples, RATE), 24), start_s, start_s + 10) >= 4


def test_a_player_is_found_though_a_knock_on_the_microphone_is_louder():
    samples = song(0)
    samples[2] *= np.where(np.arange(samples.shape[1]) // RATE // 10 == 20, 1, 0.1)
    samples[2, 50 * RATE : 50 * RATE + 200] *= 300
    assert seconds_within(choose_spans(ArrayRecording(samples, RATE), 24), 200, 210) >= 4


@pytest.mark.parametrize("level", [0, 0.001], ids=["digital silence", "room noise"])
def test_a_break_is_passed_over(level):
    samples = song(0)
    samples[:, : 200 * RATE] *= level
    assert seconds_within(choose_spans(ArrayRecording(samples, RATE), 40), 0, 200) == 0


def test_an_even_song_is_sampled_from_start_to_end():
    spans = choose_spans(ArrayRecording(song(0, seconds=320), RATE), 32)
    assert [seconds_within(spans, start_s, start_s + 40) for start_s in range(0, 320, 40)] == [4] * 8


def test_a_silent_song_still_has_excerpts():
    assert sum(map(len, choose_spans(ArrayRecording(0 * song(0), RATE), 24))) == 24 * RATE
