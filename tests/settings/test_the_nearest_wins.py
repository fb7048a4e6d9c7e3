"""Files and flags merge key by key."""

import pickle

import pytest

from bleedflow.errors import UsageError
from bleedflow.settings import PRESETS, Settings, load_settings, settings_from, user_settings_file
from bleedflow.settings.template import commented_settings
from tests.support.steering import write_settings


def test_each_layer_wins_over_those_before_it_and_keeps_their_other_keys(tmp_path, user_folder):
    song = tmp_path / "album" / "song"
    for number, folder in enumerate([user_folder, song.parent, song, tmp_path / "config"]):
        config = write_settings(folder, f"max_reduction_db: {number}\nparameters: {{from_{number}: {number}}}")
        assert load_settings(song, config if number == 3 else None).for_track("Kick").max_reduction_db == number
    track = load_settings(song, config, {"max_reduction_db": 4, "suppress": None}).for_track("Kick")
    assert (track.max_reduction_db, track.parameters) == (4, {f"from_{number}": number for number in range(4)})


def test_the_users_file_is_in_the_systems_configuration_folder(monkeypatch):
    monkeypatch.delenv("BLEEDFLOW_CONFIG_DIR")
    assert user_settings_file().parts[-2:] == ("bleedflow", "bleedflow.yaml")


def test_a_relative_folder_finds_the_files_above_it(tmp_path, monkeypatch):
    write_settings(tmp_path, "preset: drums")
    (tmp_path / "song").mkdir()
    monkeypatch.chdir(tmp_path / "song")
    assert load_settings(".").preset == "drums"


def test_a_tracks_rules_merge_across_files(tmp_path):
    write_settings(tmp_path, "tracks:\n  Vocal: {role: close, suppress: 2, max_reduction_db: 6}")
    write_settings(tmp_path / "song", 'tracks:\n  vocal: {suppress: off}\n  "Voc*": {max_reduction_db: none}')
    track = load_settings(tmp_path / "song").for_track("Vocal")
    assert (track.role, track.suppress, track.max_reduction_db) == ("close", 0, None)


def test_a_name_wins_over_a_pattern_and_a_later_pattern_over_an_earlier():
    tracks = {"Tom 1": {"suppress": 0.1}, "*": {"suppress": 0.2}, "Tom ?": {"suppress": 0.3}}
    settings = settings_from({"suppress": 2, "tracks": tracks})
    assert [settings.for_track(name).suppress for name in ("Tom 1", "Tom 2", "Kick", None)] == [0.1, 0.3, 0.2, 2]


def test_a_flag_wins_over_a_tracks_own_rule(tmp_path):
    write_settings(tmp_path, "tracks:\n  Kick: {max_reduction_db: 20, method: ilrma, parameters: {bases: 3}}")
    track = load_settings(tmp_path, flags={"max_reduction_db": 0, "method": "auxiva"}).for_track("Kick")
    assert (track.max_reduction_db, track.method, track.parameters) == (0, "auxiva", {})


def test_parameters_do_not_pass_to_another_method(tmp_path):
    write_settings(tmp_path, "method: auto\nparameters: {taps: 3}\ntracks:\n  Kick: {method: ilrma}")
    assert load_settings(tmp_path).for_track("Kick").parameters == {}
    assert load_settings(tmp_path, flags={"method": "auto"}).for_track("Kick").parameters["taps"] == 3
    assert load_settings(tmp_path, flags={"method": "auxiva"}).for_track("Snare").parameters == {}


@pytest.mark.parametrize("name", PRESETS)
def test_a_preset_fills_in_only_what_is_unset(name):
    preset, track = PRESETS[name], settings_from({"preset": name}).for_track("Kick")
    assert (track.suppress, track.max_reduction_db) == (preset.suppress, preset.max_reduction_db)
    assert track.parameters == preset.parameters
    track = settings_from({"preset": name, "suppress": 0.7, "max_reduction_db": "none"}).for_track("Kick")
    assert (track.suppress, track.max_reduction_db) == (0.7, None)


def test_a_retired_preset_is_accepted_but_not_offered():
    offered = commented_settings([], [])
    assert [name for name in PRESETS if f"#   {name} " in offered] == ["music", "gentle"]
    assert [settings_from({"preset": name}).for_track("Kick").suppress for name in ("drums", "dialogue")] == [2, 2]


def test_no_files_give_the_defaults_and_settings_cross_processes(tmp_path):
    assert load_settings(tmp_path) == Settings()
    write_settings(tmp_path, "tracks:\n  Kick:\n    post: [Invert]")
    copy = pickle.loads(pickle.dumps(settings := load_settings(tmp_path)))
    assert copy == settings
    assert copy.origin("tracks", "Kick", "post", 0).endswith("line 3")


def test_a_missing_config_is_refused(tmp_path):
    with pytest.raises(UsageError, match=r"gone\.yaml: the settings cannot be read"):
        load_settings(tmp_path, tmp_path / "gone.yaml")


def test_parameters_with_no_method_belong_to_the_one_that_held_there(tmp_path):
    write_settings(tmp_path, "parameters: {a: 1}\ntracks:\n  Kick: {parameters: {b: 2}}")
    song = tmp_path / "Song"
    song.mkdir()

    def of_kick(**flags):
        return load_settings(song, flags=flags).for_track("Kick").parameters

    assert of_kick() == of_kick(method="auto") == {"a": 1, "b": 2}
    assert of_kick(method="auxiva", parameters={"c": 3}) == {"c": 3}
    for nearer in ("method: ilrma", "tracks: {Kick: {method: ilrma}}", "tracks: {'K*': {method: ilrma}}"):
        write_settings(song, nearer)
        assert of_kick() == {}
    write_settings(tmp_path, "method: ilrma")
    write_settings(song, "tracks: {Kick: {parameters: {bases: 3}}}")
    assert of_kick() == of_kick(method="ilrma") == {"bases": 3}


def test_the_sides_of_a_stereo_file_are_detected_unless_they_are_set(tmp_path):
    (tmp_path / "bleedflow.yaml").write_text("tracks:\n  Hosts: {sides: Apart}\n  Piano: {sides: pair}\n")
    settings = load_settings(tmp_path)
    assert [settings.for_track(name).sides for name in ("Hosts", "Piano", "Kick")] == ["apart", "pair", None]
