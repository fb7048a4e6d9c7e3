"""What the studio renders for the ear is what a run then writes, for any kind of track."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
import soundfile as sf

from bleedflow.pipeline import find_jobs
from bleedflow.separators.auto.model import AutoModel
from bleedflow.settings import settings_from
from bleedflow.settings.layers import with_layer
from bleedflow.studio import saving
from bleedflow.studio.edits import values_of
from bleedflow.studio.session import NotCleanedError, Session
from bleedflow.studio.sound import live, pictures
from tests.support.band import band, write_song
from tests.support.commands import cleans
from tests.support.steering import write_settings
from tests.support.studio import RATE, SECONDS

PASSAGE = {"from": 2.5, "to": 8.5, "decay_ms": 300, "suppress": {"low": 0, "high": 2}, "fade_ms": 400}


@pytest.fixture
def song(first_run, tmp_path):
    return shutil.copytree(first_run, tmp_path / "Song")


def session_of(folder):
    return Session(find_jobs([folder])[0])


def played(session, edits):
    """Return each track's cleaned sound, read in short chunks as the page does."""
    whole, sounds = range(session.song.n_samples), {}
    for track in session.song.tracks:
        with session.playback.open(track, session.settings_with(edits)) as read:
            sounds[track.name] = np.concatenate([read(whole[at : at + 12_345])[1] for at in whole[::12_345]], axis=1)
    return sounds


def errors_db(heard, written):
    return {
        name: round(10 * np.log10(np.sum((heard[name] - sound) ** 2) / np.sum(sound**2) + 1e-20))
        for name, sound in written.items()
    }


def heard_and_written(folder, edits):
    """Return the null of each track against what is then written, and against what was there before."""
    session = session_of(folder)
    before, heard = played(session, {}), played(session, edits)
    values = values_of(edits, session.song, session.settings)
    saving.save(saving.settings_file(session.job), values, list(heard), session.seen)
    cleans(folder)
    return errors_db(heard, played(session_of(folder), {})), errors_db(heard, before)


def test_every_control_that_needs_no_fit(song):
    edits = {
        "Guitar": {"clean_from": ["Guitar", "Keys"], "suppress": 1.7},
        "Keys": {"max_reduction_db": 6, "passages": [PASSAGE, {"from": 9, "to": 9.5}]},
        "Vocal": {"clean": False, "passages": [{"from": 1, "to": 3, "clean": True, "suppress": 0}]},
    }
    nulls_db, changes_db = heard_and_written(song, edits)
    assert max(nulls_db.values()) < -80
    assert min(changes_db.values()) > -50


def test_a_stereo_track_a_safety_copy_a_late_start_and_a_pre_chain(tmp_path):
    recorded = band(seconds=SECONDS, rate=RATE)[0]
    write_song(tmp_path, [recorded[0], recorded[0] / 4, recorded[1, RATE:]], RATE, ["Vocal", "Vocal_D", "Guitar"])
    sf.write(tmp_path / "Keys.flac", np.column_stack([recorded[2], np.roll(recorded[2], 3)]), RATE, "PCM_24")
    write_settings(tmp_path, "tracks: {Keys: {sides: pair}, Guitar: {pre: [Gain: {gain_db: -3}]}}")
    cleans(tmp_path)
    assert [track["copies"] for track in session_of(tmp_path).describe()["tracks"]] == [[], [], [], ["Vocal"]]
    nulls_db, changes_db = heard_and_written(tmp_path, {name: {"suppress": 0} for name in ("Vocal", "Keys", "Guitar")})
    assert max(nulls_db.values()) < -80
    assert min(changes_db.values()) > -60


def test_only_a_changed_stretch_is_rendered_and_a_new_amount_opens_no_block_again(song, monkeypatch):
    opened, open_block = [], AutoModel.open_block
    monkeypatch.setattr(AutoModel, "open_block", lambda *arguments: opened.append(1) or open_block(*arguments))
    monkeypatch.setattr(live, "BLOCK_S", 2.0)
    session = session_of(song)
    played(session, {})
    assert opened == []
    for strength in (0, 2):
        played(session, {"Keys": {"passages": [{"from": 4.5, "to": 5.5, "suppress": strength}]}})
        assert opened == [1]


def test_the_pictures_show_a_correction_once_it_has_been_heard(song):
    session, edits = session_of(song), {"Keys": {"passages": [{"from": 0, "to": 5, "clean": False}], "suppress": 2}}
    track, whole, settings = session.song.tracks[1], range(SECONDS * RATE), session.settings_with(edits)

    def removed():
        rendered, pending = session.playback.rendered(track, settings, whole, 0)
        with session.playback.open(track, settings, rendered) as read:
            spectra = pictures.spectrogram(read, RATE, whole, 20)
            return pictures.levels(read, track, session.readings, whole, 20, rendered)[2], spectra[2], pending

    levels, spectra, pending = removed()
    assert (levels[:9].all(), spectra[:, :9].any(), pending) == (True, True, [whole])
    played(session, edits)
    levels, spectra, pending = removed()
    assert (levels[:9].any(), spectra[:, :9].any(), levels[11:].any(), pending) == (False, False, True, [])


def test_a_song_still_plays_without_its_record_its_fit_or_a_cleaned_file(song):
    written = played(session_of(song), {})
    (song / "cleaned/Keys.wav").rename(song / "cleaned/moved")
    assert max(errors_db(played(session_of(song), {}), written).values()) < -80
    (song / "cleaned/moved").rename(song / "cleaned/Keys.wav")
    for name in ("song.run", "song.fit"):
        (song / "cleaned/.bleedflow-state" / name).unlink()
    np.testing.assert_equal(played(session_of(song), {"Keys": {"suppress": 0}}), written)
    write_song(song, written["Keys"], RATE, ["Keys"])
    with pytest.raises(NotCleanedError, match="Clean it first"):
        session_of(song)


def test_parting_one_track_leaves_the_rest_of_its_group_together(song):
    session = session_of(song)
    grouped = with_layer(session.settings, {"same_source": [["*"], ["Tom*"]]})
    tracks = [replace(track, source=0) for track in session.song.tracks]
    together = replace(session.song, tracks=tracks)
    values = values_of({"Keys": {"source": 9}}, together, grouped)
    assert values == {
        "same_source": [["Guitar", "Vocal"], ["Tom*"]],
        "different_sources": [["Guitar", "Keys"], ["Keys", "Vocal"]],
    }
    assert values_of({"Keys": {"source": 0}}, session.song, settings_from(values)) == {
        "same_source": [["Guitar", "Vocal"], ["Tom*"], ["Guitar", "Keys"]],
        "different_sources": [["Keys", "Vocal"]],
    }
