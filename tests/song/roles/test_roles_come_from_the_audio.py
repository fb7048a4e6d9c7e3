"""Whatever the files are called, only microphones are references, and no track is taken out of its own source."""

import numpy as np
import pytest
from scipy import signal

from bleedflow.dsp.recording import ArrayRecording
from bleedflow.roles import Role
from bleedflow.song import route
from tests.support.band import band, leak, player
from tests.support.songs import RATE, Stage, delayed, groups, hits, load, may_leak, named, roles, timecode, write

CLOSE = dict.fromkeys("ABC", "close")


def squashed(sound):
    level = np.sqrt(signal.lfilter([0.002], [1, -0.998], sound**2)) / sound.std()
    return 0.1 * np.tanh(sound / sound.std() * np.minimum(1, (level / 0.4 + 1e-9) ** -0.7))


def brighter(sound):
    return signal.lfilter(
        [1.5, -0.5], [1], signal.sosfilt(signal.butter(2, 90, "highpass", fs=RATE, output="sos"), sound)
    )


@pytest.mark.parametrize("seed", range(6))
def test_close_microphones_are_close_and_apart(tmp_path, seed):
    rng = np.random.default_rng(seed)
    stage = Stage(seed, players=rng.integers(2, 7), seconds=rng.uniform(3, 15), bleed_db=rng.uniform(-30, -6))
    song = load(tmp_path, {name: track * 10 ** rng.uniform(-1.5, 0.5) for name, track in stage.tracks.items()})
    assert set(roles(song).values()) == {"close"}
    assert not any(track.offset_s or track.drift_ppm or track.doubtful for track in song.tracks)
    assert np.array_equal(song.routing.may_leak, ~np.eye(song.channels, dtype=bool))


@pytest.mark.parametrize("leakage", [0.1, 0.3, 0.45])
@pytest.mark.parametrize("steady", [False, True])
@pytest.mark.parametrize("players", [2, 4])
def test_bleed_with_no_delay_is_no_mix(leakage, steady, players):
    rng = np.random.default_rng(1)
    dry = [rng.standard_normal(8 * RATE) if steady else player(rng, 8 * RATE, RATE) for _ in range(players)]
    recorded = np.where(np.eye(players), 1, leakage * rng.uniform(0.7, 1, (players, players))) @ dry
    assert np.array_equal(route(ArrayRecording(np.float32(recorded), RATE)).may_leak, ~np.eye(players, dtype=bool))


def test_a_steady_sound_with_bleed_is_no_room(tmp_path):
    stage = Stage(players=2)
    hum = 0.07 * np.sin(2 * np.pi * 60 * np.arange(stage.n_samples) / RATE)
    hiss = 0.05 * stage.rng.standard_normal(stage.n_samples)
    song = load(
        tmp_path, stage.tracks | {"C": hum + stage.distant(level_db=-12), "D": hiss + stage.distant(level_db=-6)}
    )
    assert roles(song) == CLOSE | {"D": "close"}


def test_a_singer_no_louder_than_the_band_is_close(tmp_path):
    stage = Stage()
    song = load(tmp_path, stage.tracks | {"D": stage.distant(level_db=-5) + player(stage.rng, stage.n_samples, RATE)})
    assert named(song)["D"].role == "close"


@pytest.mark.parametrize(
    "mixed",
    [
        pytest.param(lambda a, b, c, stage: a + 0.5 * b + 0.8 * c, id="mono"),
        pytest.param(lambda a, b, c, stage: [a + 0.3 * b + 0.7 * c, 0.2 * a + b + 0.7 * c], id="stereo"),
        pytest.param(lambda a, b, c, stage: a - 0.6 * b, id="bus with a flipped part"),
        pytest.param(
            lambda a, b, c, stage: delayed(squashed(brighter(a) + b + 0.7 * c + 0.3 * stage.reverb(a)), 0.004),
            id="mastered",
        ),
    ],
)
def test_a_mix_is_never_a_reference(tmp_path, mixed):
    stage = Stage()
    song = load(tmp_path, stage.tracks | {"0": mixed(*stage.tracks.values(), stage)})
    assert roles(song) == CLOSE | {"0": "mix"}
    assert song.channels == 3
    assert not groups(song)


@pytest.mark.parametrize(("gain", "late_s"), [(1, 0), (0.25, 0), (-1, 0), (0.7, 0.003)])
def test_a_copy_is_a_duplicate(tmp_path, gain, late_s):
    stage = Stage()
    song = load(tmp_path, stage.tracks | {"D": gain * delayed(stage.tracks["B"], late_s)})
    assert roles(song) == CLOSE | {"D": "duplicate"}
    assert "copy of B" in named(song)["D"].reason


def test_a_safety_track_is_a_duplicate_though_its_twin_clips(tmp_path):
    a, b, _ = Stage().tracks.values()
    song = load(tmp_path, {"T001_Tr1": np.clip(8 * a, -1, 1), "T001_Tr1_D": a, "T001_Tr2": b})
    assert list(roles(song).values()) == ["close", "duplicate", "close"]


@pytest.mark.parametrize("seconds", [0.5, 4])
def test_identical_tracks_do_not_clean_each_other(seconds):
    sound = band(seconds=seconds)[0][0]
    assert not route(ArrayRecording(np.array([sound, sound, 0.5 * sound]), RATE)).may_leak.any()


@pytest.mark.parametrize("swirling", [False, True])
def test_a_reverb_is_a_return(tmp_path, swirling):
    stage = Stage(seconds=16)
    turn = 4 * np.arange(stage.n_samples) / RATE * swirling
    wet = np.cos(turn) * stage.reverb(stage.tracks["A"]) + np.sin(turn) * stage.reverb(stage.tracks["A"])
    assert roles(load(tmp_path, stage.tracks | {"D": wet})) == CLOSE | {"D": "return"}


def test_neither_side_of_a_reverb_is_cleaned(tmp_path):
    stage = Stage(seconds=16)
    sides = {name: stage.reverb(stage.tracks["A"]) for name in "DE"}
    assert not any(track.role.is_cleaned for track in load(tmp_path, stage.tracks | sides).tracks[3:])


@pytest.mark.parametrize("late_s", [0.08, 0.35])
def test_an_echo_is_not_taken_out_of_its_source_nor_erased(tmp_path, late_s):
    stage = Stage()
    song = load(tmp_path, stage.tracks | {"D": 0.1 * delayed(stage.tracks["A"], late_s)})
    assert not named(song)["D"].channels
    assert song.channels == 3


@pytest.mark.parametrize("seed", range(3))
def test_a_room_microphone_helps_and_is_left_alone(tmp_path, seed):
    stage = Stage(seed)
    song = load(tmp_path, stage.tracks | {"D": stage.distant()})
    assert roles(song) == CLOSE | {"D": "room"}
    assert may_leak(song, "A", "D")
    assert not may_leak(song, "D", "A")


def test_two_microphones_and_a_di_on_one_source(tmp_path):
    stage = Stage()
    dull = delayed(signal.lfilter([0.5], [1, -0.5], stage.dry[0]), 0.0007)
    amp = delayed(brighter(stage.dry[1]), 0.001)
    song = load(
        tmp_path, stage.tracks | {"B": stage.microphone(1, amp), "D": stage.microphone(0, dull), "E": stage.dry[1]}
    )
    assert roles(song) == CLOSE | {"D": "close", "E": "di"}
    assert groups(song) == {frozenset("AD"), frozenset("BE")}
    assert may_leak(song, "A", "E")
    assert not may_leak(song, "B", "E")


@pytest.mark.parametrize(("drive", "name"), [(60, "C"), (400, "DI")])
def test_a_distorted_amplifier_is_not_cleaned_from_its_di(tmp_path, drive, name):
    rng = np.random.default_rng(0)
    time_s = np.arange(RATE // 2) / RATE
    pitches_hz = 110 * 2 ** (rng.integers(0, 24, 24) / 12)
    notes = [sum(np.sin(2 * np.pi * k * hz * time_s) / k for k in range(1, 12)) for hz in pitches_hz]
    di = 0.1 * np.concatenate(notes * np.exp(-5 * time_s))
    stage = Stage(dry=[player(rng, len(di), RATE), di])
    amp = delayed(0.08 * np.tanh(drive * di), 0.001)
    assert groups(load(tmp_path, stage.tracks | {"B": stage.microphone(1, amp), name: di})) == {frozenset({"B", name})}


def test_a_steady_neighbour_as_loud_as_the_singer_is_another_source(tmp_path):
    stage = Stage(players=1)
    drone = 0.05 * signal.lfilter([0.7], [1, -0.7], stage.rng.standard_normal(stage.n_samples))
    song = load(tmp_path, {"A": stage.dry[0] + delayed(drone, 0.003), "B": drone + 0.1 * delayed(stage.dry[0], 0.003)})
    assert may_leak(song, "A", "B")


def test_a_kit(tmp_path):
    rng, seconds = np.random.default_rng(0), 16
    beats = np.arange(0.1, seconds, 0.25)
    kick, snare = hits(rng, beats[::4], seconds, (40, 150), 0.04), hits(rng, beats[2::4], seconds, (150, 3000), 0.04)
    wires = 0.6 * snare + 0.8 * hits(rng, beats[2::4], seconds, (300, 6000), 0.04)
    hat, crash = hits(rng, beats, seconds, (4000, 7500), 0.02), hits(rng, beats[::16], seconds, (2500, 7500), 0.7)
    tom = hits(rng, beats[15::16], seconds, (80, 400), 0.15)
    kit = {"kick": kick, "snare": snare, "hat": hat, "tom": tom, "crash": crash}

    def hearing(level, late_s, but=""):
        return sum(level * delayed(sound, late_s * rng.uniform(0.8, 1.2)) for name, sound in kit.items() if name != but)

    tracks = {name[0]: kit[name] + hearing(0.05, 0.002, but=name) for name in ("kick", "snare", "hat", "tom")}
    tracks["w"] = delayed(wires, 0.0005) + hearing(0.05, 0.002, but="snare")
    tracks["o"] = delayed(crash, 0.002) + hearing(0.15, 0.003, but="crash")
    song = load(tmp_path, tracks)
    assert roles(song) == dict.fromkeys("kshtw", "close") | {"o": "overhead"}
    assert groups(song) == {frozenset("sw")}


@pytest.mark.parametrize(("frame_rate", "rate"), [(24, 48000), (29.97, 44100)])
def test_timecode(tmp_path, frame_rate, rate):
    write(tmp_path, {"D": timecode(np.random.default_rng(0), 6, frame_rate, rate)}, rate)
    assert roles(load(tmp_path, Stage(seconds=6).tracks)) == CLOSE | {"D": "timecode"}


def test_a_click_with_accents_but_not_a_drum_on_the_beat(tmp_path):
    stage = Stage()
    beat, since_s = np.divmod(np.arange(stage.n_samples) / RATE, 60 / 97)
    click = np.sin(2 * np.pi * np.where(beat % 4, 1000, 1500) * since_s) * np.exp(-150 * since_s)
    drum = hits(stage.rng, np.arange(0, 12, 0.5), 12, (300, 4000), 0.01)
    assert roles(load(tmp_path, stage.tracks | {"D": click, "E": drum})) == CLOSE | {"D": "click", "E": "close"}


def test_silence_dc_and_hiss_are_empty_but_a_quiet_track_is_not(tmp_path):
    stage = Stage(seconds=4.05)
    nothing = {
        "D": np.zeros(stage.n_samples),
        "E": np.full(stage.n_samples, 0.05),
        "F": 1e-4 * stage.rng.random(stage.n_samples),
    }
    song = load(tmp_path, stage.tracks | {"A": 1e-3 * stage.tracks["A"]} | nothing)
    assert roles(song) == CLOSE | dict.fromkeys("DEF", "empty")


@pytest.mark.parametrize("start_s", [0, 131, 290])
def test_a_player_who_plays_for_ten_seconds_of_five_minutes_is_close(start_s):
    stage = Stage(players=2, seconds=30)
    solo = np.zeros(300 * RATE)
    solo[start_s * RATE :][: 10 * RATE] = player(stage.rng, 10 * RATE, RATE)
    a, b, bleed = (np.tile(track, 10) for track in (*stage.tracks.values(), stage.distant(level_db=-12)))
    routing = route(ArrayRecording(np.float32([a + leak(stage.rng, solo, RATE, -20), b, bleed + solo]), RATE))
    assert np.array_equal(routing.may_leak, ~np.eye(3, dtype=bool))


def test_a_tom_that_is_never_hit_is_cleaned_and_cleans_nothing(tmp_path):
    stage = Stage()
    song = load(tmp_path, stage.tracks | {"Tom 2": stage.distant(level_db=-14)})
    assert (named(song)["Tom 2"].role, named(song)["Tom 2"].doubtful) == ("close", False)  # toms often rest
    assert may_leak(song, "Tom 2", "A")
    assert not may_leak(song, "A", "Tom 2")


def test_a_distant_microphone_on_the_singer_is_not_erased_for_its_name(tmp_path):
    stage = Stage()
    song = load(tmp_path, stage.tracks | {"Vocal 2": stage.distant(stage.dry[:1]) + stage.distant(stage.dry[1:], -12)})
    assert not may_leak(song, "Vocal 2", "A")


@pytest.mark.parametrize(
    "name",
    ["Overhead projector", "Room", "Mixolydian gtr", "Di", "Master of ceremonies", "Click Jones", "Echo", "TC Helicon"],
)
def test_a_misleading_name_loses_to_the_audio(tmp_path, name):
    a, b, c = Stage(seconds=8).tracks.values()
    song = load(tmp_path, {name: a, "B": b, "C": c})
    assert set(roles(song).values()) == {"close"}
    assert named(song)[name].doubtful == (name != "Mixolydian gtr")


def test_a_name_decides_where_the_audio_does_not(tmp_path):
    stage = Stage()
    a, b, c = stage.tracks.values()
    backing = 2 * player(stage.rng, stage.n_samples, RATE)  # of tracks that are not in the folder
    song = load(tmp_path, {"A": a, "B": b, "C": c, "Rough mix": a + backing, "OH": stage.distant()})
    assert roles(song) == CLOSE | {"Rough mix": "mix", "OH": "overhead"}


def test_a_title_in_every_name_is_no_hint(tmp_path):
    rng = np.random.default_rng(0)
    overdubs = {f"Blue Room mix 2 {name}": player(rng, 4 * RATE, RATE) for name in "ABC"}
    assert set(roles(load(tmp_path, overdubs)).values()) == {"close"}


def test_sixty_four_microphones_stay_apart():
    rng = np.random.default_rng(0)
    dry = [player(rng, 8 * RATE, RATE) for _ in range(64)]
    recorded = [dry[m] + sum(leak(rng, dry[(m + step) % 64], RATE, -16) for step in (-2, -1, 1, 2)) for m in range(64)]
    assert np.array_equal(route(ArrayRecording(np.float32(recorded), RATE)).may_leak, ~np.eye(64, dtype=bool))


@pytest.mark.parametrize("n_samples", [1, 100, 3000])
def test_a_moment_of_audio_gets_a_routing(n_samples):
    routing = route(ArrayRecording(band(seconds=1)[0][:, 2000 : 2000 + n_samples], RATE))
    assert routing.may_leak.shape == (3, 3)
    assert not routing.may_leak.diagonal().any()


def test_given_roles_and_groups_win_on_arrays():
    routing = route(
        ArrayRecording(band(tracks=4)[0], RATE), roles=[None, None, Role.ROOM, Role.MIX], same_source=[[0, 1]]
    )
    assert routing.may_leak.astype(int).tolist() == [[0, 0, 1, 0], [0, 0, 1, 0], [0, 0, 0, 0], [0, 0, 0, 0]]
    assert routing.ambient.tolist() == [False, False, True, False]


@pytest.mark.parametrize(("late_s", "more_s"), [(0.002, 0), (0, 1)], ids=["late", "longer"])
def test_a_quieter_copy_that_is_out_of_step_loses_no_bleed(tmp_path, late_s, more_s):
    a, b = Stage(players=2, seconds=4).tracks.values()
    copy = np.pad(0.25 * np.roll(a, round(late_s * RATE)), (0, more_s * RATE))
    found = named(load(tmp_path, {"A": a, "B": b, "C": copy}))["C"]
    assert (found.role, found.bleed_rows) == ("duplicate", ())


@pytest.mark.parametrize(("gain", "name"), [(0.7, "B"), (0.1, "Delay")], ids=["loud", "named"])
def test_the_echo_of_a_lone_track_is_not_erased_as_bleed(tmp_path, gain, name):
    sound = player(np.random.default_rng(0), 4 * RATE, RATE)
    assert roles(load(tmp_path, {"A": sound, name: gain * delayed(sound, 0.06)})) == {"A": "close", name: "return"}


def test_the_louder_or_else_the_earlier_of_two_copies_is_the_original(tmp_path):
    a, b = Stage(players=2, seconds=4).tracks.values()
    song = load(tmp_path, {"1": 0.5 * a, "2": a, "3": delayed(b, 0.003), "4": b})
    assert list(roles(song).values()) == ["duplicate", "close", "duplicate", "close"]
