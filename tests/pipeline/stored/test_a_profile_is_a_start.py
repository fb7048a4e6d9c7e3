"""A song refits from a profile's filters. That helps a short one, and costs nothing where the stage has changed."""

import json

import numpy as np
import pytest
from scipy import signal

from bleedflow.pipeline.stored.priors import match_tracks
from bleedflow.separators.auto import learner
from tests.support.band import gain_db, leak, player, write_song
from tests.support.commands import bleedflow, cleans, tracks
from tests.support.steering import write_settings

RATE, NAMES = 8000, ("Vocal", "Guitar", "Keys", "Sax")


def on_stage(seed, seconds, stages=(0, 0, 0, 0), playing=(1, 1, 1, 1)):
    """Return (recorded, truth). Each microphone stands where it does on the stage with that number."""
    rng = np.random.default_rng(seed)
    dry = np.array([player(rng, round(seconds * RATE), RATE) * plays for plays in playing])
    truth = dry + 2e-5 * rng.standard_normal(dry.shape)
    bleed = [
        sum(leak(np.random.default_rng([stage, m, n]), dry[n], RATE, -14) for n in range(len(dry)) if n != m)
        for m, stage in enumerate(stages)
    ]
    return truth + bleed, truth


@pytest.fixture(scope="module")
def profile(tmp_path_factory):
    folder = tmp_path_factory.mktemp("soundcheck")
    write_song(folder, on_stage(0, 20)[0], RATE, NAMES)
    cleans(folder, "--save-profile", folder / "stage.profile")
    return folder / "stage.profile"


def both_ways(folder, profile, recorded, truth, names=NAMES):
    """Return each track's gain alone and with the profile, and what was said with it."""
    write_song(folder, recorded, RATE, names)
    cleans(folder, "--out", folder / "alone")
    cleans(folder, "--profile", profile)
    notes = " ".join(json.loads((folder / "cleaned/report.json").read_text())["notes"])
    return *(gain_db(truth, recorded, tracks(folder / out, names)) for out in ("alone", "cleaned")), notes


def test_a_short_song_is_helped_though_preamps_were_turned(tmp_path, profile):
    recorded, truth = np.array(on_stage(1, 3)) * np.array([[2], [1], [0.4], [1]])
    alone_db, helped_db, notes = both_ways(tmp_path, profile, recorded, truth)
    assert (helped_db > alone_db).all()
    assert helped_db.mean() > alone_db.mean() + 5
    assert "profile" not in notes


@pytest.mark.parametrize(("stages", "is_set_aside"), [((0, 0, 0, 0), False), ((1, 0, 0, 0), False), ((1,) * 4, True)])
def test_a_longer_song_loses_nothing_whatever_has_moved(tmp_path, profile, stages, is_set_aside):
    alone_db, helped_db, notes = both_ways(tmp_path, profile, *on_stage(1, 15, stages))
    assert (helped_db > alone_db - 1).all()
    assert ("stage.profile was set aside" in notes) == is_set_aside


def test_a_microphone_whose_own_sound_has_changed_starts_afresh_with_its_paths_in_and_out(
    tmp_path, profile, monkeypatch
):
    recorded, truth = on_stage(1, 6)
    moved = signal.lfilter([0.5, 0, 0, -0.8], [1], truth[0])  # the bleed into it is as it was
    recorded[0], centres, centre_for = recorded[0] - truth[0] + moved, [], learner.centre_for
    monkeypatch.setattr(learner, "centre_for", lambda *given: centres.append(centre_for(*given)) or centres[-1])
    cleans(write_song(tmp_path, recorded, RATE, NAMES)[0].parent, "--profile", profile)
    (centre,), vocal = centres, sorted(NAMES).index("Vocal")
    is_kept = np.sum([tile.energies() for tile in centre.tiles], axis=0) > 0
    assert np.array_equal(is_kept, (centre.target != vocal) & (centre.source != vocal))


def test_missing_and_extra_channels_are_named(tmp_path, profile):
    alone_db, helped_db, notes = both_ways(tmp_path, profile, *on_stage(1, 3), names=(*NAMES[:3], "Guest"))
    assert "by name: Guitar, Keys and Vocal. This song has no Sax. The profile has no Guest." in notes
    assert helped_db.mean() > alone_db.mean()


def test_another_rate_sets_it_aside(tmp_path, profile):
    write_song(tmp_path, on_stage(1, 3)[0], 11025, NAMES)
    assert "It is for 8000 Hz" in " ".join(cleans(tmp_path, "--profile", profile).out.split())


@pytest.mark.parametrize(
    ("saved", "names", "matched"),
    [
        (["Kick", "Vox", "Bass"], ["vox", "KICK", "Sax"], {"vox": "Vox", "KICK": "Kick"}),
        (["Mon Kick", "Mon Vox"], ["Tue Kick", "Tue Vox"], {"Tue Kick": "Mon Kick", "Tue Vox": "Mon Vox"}),
        (["01 Kick", "02 Vox"], ["TRK02", "TRK03"], {"TRK02": "02 Vox"}),
        (["0314 Ch 1", "0314 Ch 2"], ["0315 Ch 2", "0315 Ch 1"], {"0315 Ch 1": "0314 Ch 1", "0315 Ch 2": "0314 Ch 2"}),
        (["01 Kick", "02 Vox"], ["01 Vox", "02 Sax"], {"01 Vox": "02 Vox"}),
    ],
)
def test_tracks_are_matched_by_name_or_by_number_where_a_desk_gives_none(saved, names, matched):
    assert match_tracks(saved, names)[0] == matched


def test_it_carries_roles_and_groups_but_the_settings_go_first_and_another_stage_gets_none(tmp_path):
    for song in ("One", "Two"):
        write_song(tmp_path / song, on_stage(1, 4)[0], RATE, NAMES)
    write_settings(tmp_path / "One", "{same_source: [[Guitar, Keys]], tracks: {Sax: {role: room}}}")
    cleans(tmp_path / "One", "--save-profile", tmp_path / "stage")

    def reported():
        cleans(tmp_path / "Two", "--profile", tmp_path / "stage")
        return {each["name"]: each for each in json.loads((tmp_path / "Two/cleaned/report.json").read_text())["tracks"]}

    found = reported()
    assert (found["Sax"]["role"], found["Sax"]["reason"]) == ("room", "Its role comes from the profile.")
    assert "Keys" not in found["Guitar"]["leak_db"]
    write_settings(tmp_path / "Two", "{different_sources: [[Guitar, Keys]], tracks: {Sax: {role: close}}}")
    found = reported()
    assert (found["Sax"]["role"], "Keys" in found["Guitar"]["leak_db"]) == ("close", True)

    write_settings(tmp_path / "Two", "")
    write_song(tmp_path / "Two", on_stage(1, 4, stages=(1, 1, 1, 1))[0], RATE, NAMES)  # where it is set aside
    found = reported()
    assert (found["Sax"]["role"], "Keys" in found["Guitar"]["leak_db"]) == ("close", True)


def test_the_flag_for_the_old_way_needs_a_profile(song):
    ran = bleedflow("clean", song, "--fixed-profile")
    assert (ran.code, "Give one with --profile" in ran.err) == (2, True)
