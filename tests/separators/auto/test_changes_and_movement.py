"""A set-up that changes is fitted in stretches, and a microphone that sways is followed."""

from functools import cache

import numpy as np
import pytest
import soundfile as sf

from bleedflow.dsp.recording import ArrayRecording
from bleedflow.progress import no_progress
from bleedflow.separators.auto.adapt import changes
from bleedflow.separators.auto.adapt.held_out import split_is_better
from bleedflow.separators.auto.excerpts import Surveyed, take_excerpts
from bleedflow.separators.auto.learner import Learner
from bleedflow.separators.auto.long_excerpts import LongExcerpts
from bleedflow.separators.base import Routing
from tests.support import scenes
from tests.support.auto import RATE, clean, during, fit_auto
from tests.support.band import band, gain_db, leak, player
from tests.support.shared import SHARED

SECONDS, CHANGE_S = 28, 15.3
LATE = during(CHANGE_S, SECONDS)


@cache
def take_with(change):
    recorded, truth = band(10, seconds=SECONDS)
    if change == "microphone moved":
        rng = np.random.default_rng(11)
        recorded[0, LATE] = (truth[0] + sum(leak(rng, other, RATE, -14) for other in truth[1:]))[LATE]
    elif change:
        for tracks in (recorded, truth):
            tracks[0, LATE] *= 2.5 if change == "preamp up" else 0.4
    return clean(recorded, truth)


@pytest.fixture
def steady():
    return take_with(None)


@pytest.fixture(params=["microphone moved", "preamp up", "preamp down"])
def changed(request):
    return take_with(request.param)


def test_a_steady_song_is_one_stretch(steady, kit):
    assert [(stretch.start_s, stretch.stop_s) for stretch in steady.fit] == [(0, SECONDS)]
    assert len(kit[0].fit) == 1


@pytest.mark.parametrize("seed", range(2))
def test_players_who_come_in_and_shift_a_little_are_no_change(seed):
    rng = np.random.default_rng(seed)
    dry = np.array([player(rng, SECONDS * RATE, RATE) for _ in range(3)])
    dry[2, : LATE.start] = 0
    recorded = dry + 2e-5 * rng.normal(size=dry.shape)
    for m, n in np.argwhere(~np.eye(3, dtype=bool)):
        recorded[m] += leak(rng, dry[n], RATE, -14)
        recorded[m, LATE] += leak(rng, dry[n], RATE, -27)[LATE]
    assert len(fit_auto(recorded)) == 1


@pytest.mark.parametrize(("change", "better"), [(None, False), ("microphone moved", True), ("preamp up", True)])
def test_a_split_predicts_held_out_audio_better_only_where_something_changed(change, better):
    recording = ArrayRecording(take_with(change).recorded, RATE)
    excerpts = take_excerpts(Surveyed(recording), range(recording.n_samples))
    learner = Learner(excerpts, LongExcerpts(recording, [], excerpts.scale), Routing.close_microphones(3))
    learner.begin(no_progress)
    fitter, frame = learner.fitter, LATE.start // learner.stft.hop
    assert split_is_better(fitter.canceller, fitter.recorded, fitter.resting, learner.usable, 0, frame) == better


def test_a_track_is_not_taken_for_faded_while_one_of_its_sources_is_heard():
    recording = ArrayRecording(band(10, tracks=6, seconds=4)[0], RATE)
    excerpts = take_excerpts(Surveyed(recording), range(recording.n_samples))
    learner = Learner(excerpts, LongExcerpts(recording, [], excerpts.scale), Routing.close_microphones(6))
    fitter = learner.fitter
    fitter.gains = fitter.resting.copy()
    fitter.gains[fitter.canceller.source != 5, 10:20] = 0  # all but the last rest
    fitter.gains[fitter.canceller.target == 0, 30:40] = 0.1
    learner._skip_faded()
    assert fitter.usable[:5, 10:20].all()
    assert fitter.usable[:, 30:40].any(axis=1).tolist() == [False] + [True] * 5


def test_a_microphone_with_next_to_no_bleed_is_not_split(monkeypatch):
    recorded, truth = band(10, seconds=SECONDS)
    recorded[0] = truth[0]
    monkeypatch.setattr("bleedflow.separators.auto.learner.examine", lambda *_: changes.Findings(240, [0], []))
    assert len(fit_auto(recorded)) == 1


@pytest.mark.shared
def test_a_real_concert_in_which_the_players_come_in_is_one_stretch():
    tracks = [sf.read(path, always_2d=True) for path in sorted((SHARED / "data/sessions/carnatic").glob("*.mp3"))]
    n_samples = min(len(samples) for samples, _ in tracks)
    assert len(fit_auto(np.array([samples[:n_samples, 0] for samples, _ in tracks]), rate=tracks[0][1])) == 1


def test_a_change_gives_two_stretches_that_join_where_it_happened(changed):
    assert len(changed.fit) == 2
    early, late = changed.fit
    assert (early.start_s, early.stop_s, late.stop_s) == (0, late.start_s, SECONDS)
    assert late.start_s == pytest.approx(CHANGE_S, abs=0.1)


@pytest.mark.parametrize("changed", ["preamp up", "preamp down"], indirect=True)
def test_a_change_of_level_costs_less_than_3_db(changed, steady):
    assert (steady.gain_db() - changed.gain_db()).max() < 3


@pytest.mark.parametrize("changed", ["microphone moved"], indirect=True)
def test_a_move_is_cleaned_about_as_well_as_by_cutting_the_song_in_two(changed):
    halves = [clean(changed.recorded[:, half], changed.truth[:, half]).cleaned for half in (slice(LATE.start), LATE)]
    assert (gain_db(changed.truth, changed.recorded, np.hstack(halves)) - changed.gain_db()).max() < 3


def test_the_join_does_not_click(changed):
    """A click would be an error with a sharper edge than any in the bleed that it replaced."""
    near = during(CHANGE_S - 0.25, CHANGE_S + 0.25)
    before, after = (abs(np.diff(x - changed.truth)[:, near]).max(axis=1) for x in (changed.recorded, changed.cleaned))
    assert (after < before).all()
    assert changed.gain_db(near).min() > 6


@pytest.mark.parametrize("changed", ["microphone moved"], indirect=True)
def test_the_search_for_changes_can_be_turned_off(changed):
    assert len(fit_auto(changed.recorded, find_changes=False)) == 1


def test_sway_too_slight_to_be_noticed_is_still_cleaned():
    take = clean(*scenes.swaying(reach_cm=2, period_s=9))
    assert len(take.fit) == 1
    assert take.gain_db().min() > 5


@pytest.mark.parametrize(("reach_cm", "period_s"), [(6, 9), (6, 3.7)])
def test_a_swaying_microphone_gains_more_when_it_is_followed(reach_cm, period_s):
    song = scenes.swaying(reach_cm, period_s)
    followed, fixed = clean(*song), clean(*song, follow_movement=False)
    better_db = followed.gain_db() - fixed.gain_db()
    assert len(followed.fit) == 1
    assert better_db[0] > 2
    assert better_db[1:].min() > -0.5


def moving_channels(fit):
    canceller = fit[0].model.canceller
    return set(canceller.target[canceller.moves].tolist())


@pytest.mark.parametrize("seed", range(2))
def test_many_microphones_that_stand_still_are_not_taken_to_sway(seed):
    assert not moving_channels(fit_auto(band(seed, 16, seconds=10, rate=8000, bleed_db=-10)[0], rate=8000))


def test_only_so_much_movement_is_followed(monkeypatch):
    monkeypatch.setattr(changes, "SLOWNESS", 0.1)  # so that both are noticed, whatever the notes
    recorded = np.vstack([scenes.swaying(seed=seed)[0] for seed in range(2)])
    assert moving_channels(fit_auto(recorded)) == {0, 3}
    monkeypatch.setattr(changes, "MOST_MOVING_PATHS", len(recorded))
    assert moving_channels(fit_auto(recorded)) in ({0}, {3})
