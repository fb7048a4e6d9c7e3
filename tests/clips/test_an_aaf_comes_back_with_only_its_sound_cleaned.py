"""An editor's AAF is cleaned take by take, and all but its samples stay."""

import json
from functools import cache
from pathlib import Path
from urllib.request import url2pathname

import aaf2
import av
import numpy as np
import pytest
import soundfile as sf

from benchmarks.features.aaf import EditBuilder
from bleedflow.audio import embedded_paths, probe
from bleedflow.daw import read_project
from tests.support.band import band, gain_db, player
from tests.support.commands import bleedflow, cleans
from tests.support.files import read_all

RATE, PEOPLE = 8000, ("Ann", "Bob")
CUTS_S, CLIP_S, HANDLE_S = (0.3, 4.4, 8.6, 12.7), 3.6, 0.4


@cache
def take(seed, rate=RATE, seconds=17):
    """Return (recorded, truth). Each seed is another set-up."""
    return np.array(band(seed, len(PEOPLE), seconds, rate))


def cut(sound, start_s):
    return sound[..., round(start_s * RATE) : round((start_s + CLIP_S) * RATE)]


def sounds(path):
    """Return each embedded sound, by its name."""
    with aaf2.open(str(path)) as file:
        names = {str(data.mob_id): data.mob.name for data in file.content.essencedata}
    return {names[mob]: read_all(sound)[0] for mob, sound in embedded_paths(path).items()}


def pooled_gain_db(truths, before, after):
    return gain_db(*(np.concatenate([each[name] for name in truths]) for each in (truths, before, after)))


@pytest.fixture(scope="module")
def reel(tmp_path_factory):
    """Two takes that are cut together, with gains, a crossfade, a nest and music. Returns its path and the truths."""
    path, truths, rng = tmp_path_factory.mktemp("reel") / "Edit.aaf", {}, np.random.default_rng(0)
    with EditBuilder(path, RATE) as edit:
        for m, (person, container) in enumerate(zip(PEOPLE, ("RAW", "AIFF"), strict=True)):
            clips = []
            for number, start_s in enumerate(CUTS_S):
                for seed, subtype in ((1, "PCM_24"), (2, "PCM_16")):
                    name = f"4T{seed:02}-{number} {person}"
                    recorded, truths[name] = cut(take(seed)[:, m], start_s)
                    clips.append(edit.clip(edit.embedded(name, recorded, container, subtype), HANDLE_S, 2.8))
            nest = edit.mob(edit.file.create.CompositionMob("Nest"))
            nested = edit.clip(nest, 1, 5.6, edit.track("", [edit.gap(1), *clips[6:]], nest).slot_id)
            edit.track(person, [edit.gap(2), edit.with_gain(clips[0]), edit.crossfade(0.4), *clips[1:6], nested])
        cue = np.array([player(rng, 26 * RATE, RATE)] * 2) + [player(rng, 26 * RATE, RATE) for _ in range(2)]
        music = edit.embedded("Cue", cue, "WAV")
        for slot in (1, 2):
            edit.track(f"A{6 + slot}", [edit.clip(music, 0, 26, slot)])
    original = path.read_bytes()
    ran = cleans(path)
    assert path.read_bytes() == original
    return path, truths, ran


def test_every_take_gains_with_its_handles(reel):
    path, truths, _ = reel
    before, after = sounds(path), sounds(path.with_name("Edit.cleaned.aaf"))
    for slate in ("4T01", "4T02"):
        assert pooled_gain_db({name: x for name, x in truths.items() if slate in name}, before, after) > 13
    handles = [{name: each[name][-round(HANDLE_S * RATE) :] for name in truths} for each in (truths, before, after)]
    assert pooled_gain_db(*handles) > 8


def test_no_byte_changes_but_the_samples_of_the_dialogue(reel):
    path = reel[0]
    before, after = (np.fromfile(each, np.uint8) for each in (path, path.with_name("Edit.cleaned.aaf")))
    for file in (probe(sound) for sound in embedded_paths(path).values() if "Cue" not in sound.name):
        for offset, size in file.extents:
            before[offset : offset + size] = after[offset : offset + size] = 0
    np.testing.assert_array_equal(before, after)


def test_pyaaf2_reads_the_cleaned_samples_too(reel):
    path, name = reel[0].with_name("Edit.cleaned.aaf"), "4T02-1 Ann"
    with aaf2.open(str(path)) as file:
        (stored,) = (bytes(data.open().read()) for data in file.content.essencedata if data.mob.name == name)
    np.testing.assert_array_equal(
        np.frombuffer(stored, "<i2") / 32768, sf.read(path.parent / f"cleaned/Edit/{name}.wav")[0]
    )


def test_the_reports_speak_in_the_editors_tracks_and_timecode(reel):
    path, _, ran = reel
    report = json.loads((path.parent / "cleaned/Edit/report-4T02.json").read_text("utf-8"))
    assert [track["name"] for track in report["tracks"]] == list(PEOPLE)
    assert report["listen"]
    for place in report["listen"]:
        start_s = 2 - 0.4 + 2.8 * (2 * int(place["output"][5]) + 1)
        minutes, seconds, frames = map(int, place["timecode"].removeprefix("10:").split(":"))
        heard_s = start_s + max(place["output_time_s"] - HANDLE_S, 0)
        assert 60 * minutes + seconds + frames / 25 == pytest.approx(heard_s, abs=0.041)
    assert report["listen"][0]["timecode"] in (path.parent / "cleaned/Edit/report-4T02.html").read_text("utf-8")
    assert '"Cue" on A7 at 10:00:00:00 is left alone: no other microphone plays with it' in ran.out


def test_a_second_run_writes_nothing_and_an_edited_result_is_kept(reel):
    result = reel[0].with_name("Edit.cleaned.aaf")
    written, stamp = result.read_bytes(), result.stat().st_mtime_ns
    assert [each["status"] for each in cleans(result.parent, "--json").events if "status" in each][:2] == [
        "skipped"
    ] * 2
    assert result.stat().st_mtime_ns == stamp
    result.write_bytes(written + b"edited")
    assert "changed since bleedflow wrote it" in bleedflow("clean", reel[0], "--redo").err
    assert result.read_bytes().endswith(b"edited")
    cleans(reel[0], "--overwrite")
    assert result.read_bytes() == written


def test_without_slates_the_leaks_tell_the_takes_apart(tmp_path):
    with EditBuilder(tmp_path / "Edit.aaf", RATE, edit_rate=RATE) as edit:
        for m, person in enumerate(PEOPLE):
            mobs = [
                edit.embedded(f"{'xy'[seed]} {m}", cut(take(1 + seed)[0, m], at)) for at in CUTS_S for seed in (0, 1)
            ]
            edit.track(person, [edit.clip(mob, 0.4, 2.8) for mob in mobs])
    project = read_project(tmp_path / "Edit.aaf")
    assert [{project.edit.names[path][0] for path in song.files} for song in project.songs] == [{"x"}, {"y"}]
    assert [len(song.files) for song in project.songs] == [8, 8]


@pytest.mark.parametrize("handle_s", [1, 0])
def test_rendered_fades_are_cleaned_too(tmp_path, handle_s):
    """As Pro Tools writes them: the fade is a sound of its own, and the clip may have handles under it or none."""
    path, truths, ramp = tmp_path / "Edit.aaf", {}, np.linspace(1, 0, round(0.6 * RATE))
    with EditBuilder(path, RATE) as edit:
        for m, person in enumerate(PEOPLE):
            fade, truths[f"Fade {m}"] = take(1)[:, m, 14 * RATE :][:, : len(ramp)] * ramp
            whole = edit.embedded(f"Dial {m}", take(1)[0, m, : (14 + handle_s) * RATE])
            edit.track(person, [edit.clip(whole, 1, 13), edit.clip(edit.embedded(f"Fade {m}", fade), 0, 0.6)])
    cleans(path)
    assert pooled_gain_db(truths, sounds(path), sounds(tmp_path / "Edit.cleaned.aaf")) > (17 if handle_s else 8)


def links(path):
    with aaf2.open(str(path)) as file:
        urls = {mob.name: mob.descriptor["Locator"][0]["URLString"].value for mob in file.content.sourcemobs()}
    return {name: Path(url2pathname(url.removeprefix("file://"))) for name, url in urls.items()}


def test_linked_media_is_found_where_it_has_moved_and_the_copy_points_at_its_cleaned_copy(tmp_path):
    recorded, truth = take(1)
    (tmp_path / "Média").mkdir()
    sf.write(tmp_path / "Média" / "4T02.aif", recorded.T, RATE, "PCM_24", format="AIFF")
    with EditBuilder(tmp_path / "Edit.aaf", RATE) as edit:
        poly = edit.linked("4T02", "file://server/../../Elsewhere/4T02.aif", recorded.shape[1], 2)
        edit.track("Dial", [edit.combined([edit.clip(poly, 2, 5, slot) for slot in (1, 2)])])
        edit.track("Lost", [edit.clip(edit.linked("Gone", "file:///C%3A/Gone.wav", RATE), 0, 1)])
        edit.track("Slow", [edit.stretched(edit.clip(poly, 0, 1))])
    ran = cleans(tmp_path)
    assert links(tmp_path / "Edit.cleaned.aaf")["4T02"] == tmp_path / "cleaned/Edit/4T02.aif"
    assert gain_db(truth, recorded, sf.read(tmp_path / "cleaned/Edit/4T02.aif")[0].T).min() > 17
    assert "its media is missing" in ran.out
    assert "it is stretched" in ran.out
    assert not (tmp_path / "Média" / "cleaned").exists()


def test_linked_mxf_stays_mxf(tmp_path):
    recorded, truth = take(3, 48000, 6)
    with EditBuilder(tmp_path / "Edit.aaf", 48000) as edit:
        for person, samples in zip(PEOPLE, recorded, strict=True):
            with av.open(str(tmp_path / f"{person}.mxf"), "w", format="mxf_opatom") as out:
                stream = out.add_stream("pcm_s24le", 48000, layout="mono")
                frame = av.AudioFrame.from_ndarray(samples[None], "flt", "mono")
                frame.sample_rate = 48000
                out.mux([*stream.encode(frame), *stream.encode(None)])
            edit.track(person, [edit.clip(edit.linked(person, f"file:///D%3A/Avid/{person}.mxf", len(samples)), 1, 4)])
    cleans(tmp_path / "Edit.aaf")
    copies = [links(tmp_path / "Edit.cleaned.aaf")[person] for person in PEOPLE]
    assert copies == [tmp_path / f"cleaned/Edit/media/{person}.mxf" for person in PEOPLE]
    assert copies[0].stat().st_size == (tmp_path / "Ann.mxf").stat().st_size
    assert gain_db(truth, recorded, np.vstack([read_all(copy) for copy in copies])).min() > 10
