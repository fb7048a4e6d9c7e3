"""`Song.rpp` goes in, and `Song.cleaned.rpp` comes out with the cleaned takes and nothing else changed."""

import os
from dataclasses import replace
from pathlib import Path

import pytest
import soundfile as sf

from bleedflow import daw
from bleedflow.errors import OutputError, PassingError, UsageError
from bleedflow.pipeline import Options, Status, clean_song, find_jobs
from bleedflow.pipeline.planning import plan_song
from tests.support.band import band, gain_db, write_song
from tests.support.media import film
from tests.support.reaper import item, rolling_early, take, takes_in, track, write_project

RATE = 16000


@pytest.fixture
def project(tmp_path):
    """A small project whose media lies in `Media`."""
    write_song(tmp_path / "Song" / "Media", band(tracks=2, seconds=2)[0])
    tracks = [track(name, item(1, 2, take(f"Media/{name}.wav"))) for name in ("Vocal", "Guitar")]
    return write_project(tmp_path / "Song" / "Song.rpp", *tracks)


def clean(path, **options):
    return [clean_song(job) for job in find_jobs([path], Options(**options))]


def hand_back(path, names=None):
    """Write the cleaned project with no work on audio."""
    found = daw.read_project(path)
    names = names or found.output_names
    return daw.hand_back(found, found.out, {file: found.out / name for file, name in names.items()})


def test_an_edited_project_of_two_songs(tmp_path, bleedflow):
    sounds, tracks = {}, {"Vocal": [], "Guitar": [], "Keys": []}
    for day in (1, 2):
        (tmp_path / f"Day {day}").mkdir()
        for early_s, name, *pair in zip((0, 0.75, 0.25), tracks, *band(2 * day - 2), strict=True):
            sounds[day, name] = [rolling_early(sound, int(early_s * RATE)) for sound in pair]
            sf.write(tmp_path / f"Day {day}" / f"{name}.wav", sounds[day, name][0], RATE, "PCM_24")
            file = f"E:\\Band\\Day {day}\\{name}.wav"
            tracks[name].append(item(3600 * day, 3, take(file, 4 + early_s)))  # the two halves have changed places
            tracks[name].append(item(3600 * day + 3, 3, take("gone.wav"), ["TAKE SEL"], take(file, 1 + early_s)))
    synth = track("Synth", item(20, 3, take("", kind="MIDI")))
    path = write_project(tmp_path / "Song.RPP", *(track(name, *items) for name, items in tracks.items()), synth)
    original = path.read_bytes()

    said = bleedflow("clean", path)

    assert '"MIDI" on Synth at 0:20.0 is left alone: it is MIDI' in said
    cleaned = tmp_path / "Song.cleaned.rpp"
    assert str(cleaned) in said
    assert path.read_bytes() == original
    written = iter(cleaned.read_bytes().splitlines(keepends=True))
    assert all(line in written for line in original.replace(b"TAKE SEL", b"TAKE").splitlines(keepends=True))
    *audio, midi = takes_in(cleaned)
    assert len(midi) == 1
    for takes, key in zip(audio, [(day, name) for name in tracks for day in (1, 1, 2, 2)], strict=True):
        assert [each.get("TAKE") == ["SEL"] for each in takes] == [False] * (len(takes) - 1) + [True]
        assert takes[-1]["SOFFS"] == takes[-2]["SOFFS"]
        recorded, truth = sounds[key]
        assert gain_db(truth, recorded, sf.read(takes[-1]["FILE"])[0]) > 6
    assert len({takes[-1]["GUID"][0] for takes in audio}) == len(audio)


def test_a_new_take_has_the_old_ones_level_section_effects_and_envelopes(project):
    extra = ["VOLPAN 0.9 0.25 -0.5 -1", "PLAYRATE 1 1 2 -1 0 0.0025", "CHANMODE 3"]
    after = ["<TAKEFX", "FXID {AB}", ">", "<VOLENV", "EGUID {CD}", "PT 0 0.5 0", ">"]
    vocal = item(0, 1, take("Media/Vocal.wav", 0.25, extra=extra, section=["LENGTH 1.5", "STARTPOS 0.5"]), after)
    write_project(project, track("a", vocal), track("b", item(0, 1, take("Media/Guitar.wav"))), line_end="\n")

    text = hand_back(project).read_bytes().decode()

    old, new = takes_in(project.with_suffix(".cleaned.rpp"))[0]
    assert new["TAKEVOLPAN"] == ["0.25", "-0.5", "-1"]
    assert all(new[key] == old[key] for key in ("SOFFS", "PLAYRATE", "CHANMODE", "SOURCE", "TAKEFX", "VOLENV"))
    assert [text.count(words) for words in ("STARTPOS 0.5", "PT 0 0.5 0", "{AB}", "{CD}", "\r")] == [2, 2, 1, 1, 0]
    assert 'FILE "cleaned/Vocal.wav"' in text


def test_a_lossy_source_comes_back_as_wave(project):
    sf.write(project.parent / "Phone.ogg", band(tracks=1, seconds=1)[0][0], RATE)
    phone = track("Phone", item(0, 1, take("Phone.ogg", kind="VORBIS")))
    write_project(project, phone, track("b", item(0, 1, take("Media/Guitar.wav"))))
    _, new = takes_in(hand_back(project))[0]
    assert (new["SOURCE"], new["FILE"].name) == (["WAVE"], "Phone.wav")


def test_a_video_source_is_cleaned_only_if_it_has_no_picture(project):
    sound = band(tracks=1, seconds=1)[0][0]
    paths = [film(project.parent / name, sound, RATE, fps=fps) for name, fps in (("Phone.m4a", 0), ("Camera.mov", 25))]
    tracks = [track(path.stem, item(0, 1, take(path.name, kind="VIDEO"))) for path in paths]
    write_project(project, *tracks, track("b", item(0, 1, take("Media/Guitar.wav"))))
    assert ["no picture" in left.reason for left in daw.read_project(project).left_alone] == [True]
    phone, camera, _ = takes_in(hand_back(project))
    assert [(each["SOURCE"], each["FILE"].name) for each in phone[1:]] == [(["WAVE"], "Phone.wav")]
    assert len(camera) == 1


def test_an_edited_cleaned_project_is_kept_unless_overwrite_is_given(project):
    (first,) = clean(project)
    written = first.project.read_bytes()
    first.project.write_bytes(edited := written.replace(b"POSITION 1", b"POSITION 2", 1))

    assert clean(project)[0].status is Status.SKIPPED
    with pytest.raises(OutputError, match="--overwrite"):
        clean(project, redo=True)
    assert first.project.read_bytes() == edited
    clean(project, overwrite=True)
    assert first.project.read_bytes() == written


def test_an_untouched_cleaned_project_follows_the_original(project):
    hand_back(project)
    project.write_bytes(project.read_bytes().replace(b"POSITION 1", b"POSITION 7"))
    assert takes_in(hand_back(project))[0][0]["POSITION"] == ["7"]


def test_a_project_saved_during_the_run_gets_no_takes_on_the_wrong_items(project):
    found = daw.read_project(project)
    project.write_bytes(project.read_bytes().replace(b"  <TRACK", b"  ZOOM 1\r\n  <TRACK", 1))
    with pytest.raises(PassingError, match="saved again"):
        daw.hand_back(found, found.out, {file: found.out / file.name for file in found.media})


def test_a_search_takes_the_project_and_not_its_media_or_its_result(project, tmp_path):
    write_song(project.parent / "Media", band(tracks=2, seconds=1)[0], names=("unused 1", "unused 2"))
    write_song(tmp_path / "Export", band(tracks=2, seconds=1)[0])
    write_project(tmp_path / "Template.rpp", track("Synth", item(0, 1, take("", kind="MIDI"))))
    clean(project)
    assert sorted(job.name for job in find_jobs([tmp_path])) == ["Export", "Song"]
    with pytest.raises(UsageError, match="bleedflow wrote"):
        find_jobs([project.with_suffix(".cleaned.rpp")])


def test_two_projects_in_one_folder_do_not_share_their_results(project):
    project.with_name("Song v2.rpp").write_bytes(project.read_bytes())
    assert {job.out.name for job in find_jobs([project.parent])} == {"Song", "Song v2"}


def test_files_that_a_project_plays_are_never_replaced_or_cleaned_twice(project):
    clean(project)
    played = {path: path.read_bytes() for path in project.parent.glob("cleaned/*.wav")}
    project.with_suffix(".cleaned.rpp").replace(project)  # the user goes on in the cleaned project
    assert daw.read_project(project).is_idle

    write_song(project.parent / "Later", band(seed=1, tracks=2, seconds=2)[0])
    later = [line for name in ("Vocal", "Guitar") for line in track(name, item(9, 2, take(f"Later/{name}.wav")))]
    project.write_bytes(project.read_bytes().removesuffix(b">\r\n") + "\r\n".join([*later, ">"]).encode())
    (result,) = clean(project)

    assert {path: path.read_bytes() for path in played} == played
    assert [len(takes) for takes in takes_in(result.project)] == [2, 2, 2, 2]
    with pytest.raises(OutputError, match="plays files in this folder"):
        clean(project, out=project.parent / "cleaned", overwrite=True)


def test_a_clients_project_cannot_direct_a_write_elsewhere(project, tmp_path):
    (precious := tmp_path / "precious.txt").write_text("mine")
    write_song(tmp_path / "Elsewhere", band(tracks=2, seconds=2)[0])
    tracks = [track("../../up", item(0, 2, take(f"../Elsewhere/{name}.wav"))) for name in ("Vocal", "Guitar")]
    write_project(project, *tracks)
    project.with_suffix(".cleaned.rpp").symlink_to(precious)
    before = set(tmp_path.rglob("*"))

    clean(project, overwrite=True)

    assert precious.read_text() == "mine"
    assert all(path.is_relative_to(project.parent / "cleaned") for path in set(tmp_path.rglob("*")) - before)


def test_from_a_read_only_folder_the_cleaned_project_goes_with_the_audio(project, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "access", lambda path, mode: Path(path) != project.parent)  # root may write anywhere
    (result,) = clean(project, out=tmp_path / "out")
    assert result.project == tmp_path / "out" / "Song.cleaned.rpp"
    assert [take["FILE"] for take in takes_in(result.project)[0]] == [
        project.parent / "Media" / "Vocal.wav",
        tmp_path / "out" / "Vocal.wav",
    ]


def test_a_path_that_a_project_cannot_hold_is_refused_before_the_work(project, tmp_path):
    (job,) = find_jobs([project])
    with pytest.raises(OutputError, match="three kinds of quote"):
        clean_song(replace(job, out=tmp_path / "'\"`"))
    assert not (tmp_path / "'\"`").exists()


def test_so_is_an_original_that_a_moved_project_would_have_to_name_in_full(project, tmp_path, monkeypatch):
    folder = project.parent.rename(tmp_path / "'\"`")
    monkeypatch.setattr(os, "access", lambda path, mode: Path(path) != folder)
    with pytest.raises(OutputError, match="three kinds of quote"):
        plan_song(*find_jobs([folder], Options(out=tmp_path / "out")))
