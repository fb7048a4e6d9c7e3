"""A settings file found in or above a song can shape the sound, and nothing else."""

import pytest

from bleedflow.effects import check_chains
from bleedflow.errors import UsageError
from bleedflow.settings import load_settings
from tests.support.band import band, write_song
from tests.support.steering import bleedflow, write_settings

POWERS = [
    "pre: [{plugin: Eq.vst3}]",
    "POST: [{Plugin: Eq.vst3}]",
    "tracks: {Nobody: {post: [{plugin: Eq.vst3}]}}",
    "tracks: {Kick: {<<: {pre: {plugin: Eq.vst3}}}}",
    "post: [{Convolution: {impulse_response_filename: hall.wav}}]",
    "post: [{effect: CONVO-LUTION, impulse_response_filename: hall.wav}]",
    "notify: {command: [touch, told]}",
    "notify: {webhook: 'http://127.0.0.1:1/'}",
]


@pytest.mark.parametrize("text", POWERS)
@pytest.mark.parametrize("place", ["", "song"])
def test_a_found_file_is_refused(tmp_path, text, place):
    write_settings(tmp_path / place, text)
    with pytest.raises(UsageError, match=r"line 1: a settings file found .* may not .*--config"):
        load_settings(tmp_path / "song")


@pytest.mark.parametrize("text", POWERS)
def test_the_users_own_files_may(tmp_path, user_folder, text):
    named = load_settings(tmp_path / "song", write_settings(tmp_path / "song", text))
    write_settings(user_folder, text)
    for settings in (named, load_settings(tmp_path / "other")):
        assert any(settings.effects()) or settings.notify.command or settings.notify.webhook


@pytest.mark.parametrize("key", ["out", "save_profile", "profile", "config", "include"])
def test_no_setting_names_a_place_to_write_or_read(tmp_path, key):
    write_settings(tmp_path, f"{key}: ../elsewhere")
    with pytest.raises(UsageError, match="there is no setting"):
        load_settings(tmp_path)


@pytest.mark.parametrize("name", ["VST3Plugin", "ExternalPlugin", "_klass", "load_plugin", "Chain", "Eq.vst3"])
def test_an_effects_name_is_no_way_round(tmp_path, name):
    write_settings(tmp_path, f"post: [{{{name}: {{path_to_plugin_file: Eq.vst3}}}}]")
    with pytest.raises(UsageError, match=r"no (built-in )?effect"):
        check_chains(load_settings(tmp_path), {"Kick": 1}, 16000)


def test_a_found_file_cannot_redirect_the_users_plugin(tmp_path, user_folder):
    write_settings(user_folder, "post: [{plugin: Eq.vst3}]")
    write_settings(tmp_path / "song", "suppress: off")
    assert load_settings(tmp_path / "song").post[0].plugin == str(user_folder / "Eq.vst3")


def test_the_command_stops_before_any_work(tmp_path):
    write_song(tmp_path, band(tracks=2, seconds=1)[0])
    write_settings(tmp_path, POWERS[0])
    assert "may not load a plug-in" in bleedflow("clean", tmp_path, status=2)
    assert not (tmp_path / "cleaned").exists()
