"""Files from real recorders and DAWs come back with their metadata and length."""

import json

import numpy as np
import pytest
from wavinfo import WavInfoReader

from bleedflow.audio import probe, write_copy
from tests.support.commands import cleans
from tests.support.files import metadata_of, samples_of
from tests.support.shared import SHARED

pytestmark = pytest.mark.shared

FOLDERS = ["cue_chunks", "metacorder", "nuendo", "protools", "sound_grinder_pro", "sounddevices", "zoom_F8"]
NOW_FALSE = {b"umid", b"minf", b"regn", b"elm1", b"ovwf", b"DGDA"}


def originals(folder):
    paths = sorted((SHARED / "data/recorders" / folder).iterdir())
    assert paths
    return paths


def described(path):
    info = WavInfoReader(str(path))
    return {
        "format": info.fmt,
        "frames": info.data.frame_count,
        "bext": info.bext and info.bext.to_dict(),
        "iXML": info.ixml and info.ixml.source,
        "cues": info.cues and info.cues.to_dict(),
        "info": info.info and info.info.to_dict(),
    }


def assert_drops_in(copy, original):
    assert described(copy) == described(original)
    if np.array_equal(samples_of(copy), samples_of(original)):
        assert copy.read_bytes() == original.read_bytes()
    else:
        assert metadata_of(copy) == [chunk for chunk in metadata_of(original) if chunk[0] not in NOW_FALSE]


def test_no_folder_is_left_out():
    assert sorted(path.name for path in (SHARED / "data/recorders").iterdir() if path.is_dir()) == sorted(FOLDERS)


@pytest.mark.parametrize("folder", FOLDERS)
def test_a_changed_copy_keeps_its_metadata(tmp_path, folder):
    for path in originals(folder):
        changed = samples_of(path) / 2 + 0.01
        write_copy(probe(path), tmp_path / path.name, [changed])
        assert_drops_in(tmp_path / path.name, path)
        np.testing.assert_allclose(samples_of(tmp_path / path.name), changed, atol=2.0**-24)


@pytest.mark.parametrize("folder", FOLDERS)
def test_the_folder_is_cleaned_or_says_why_not(tmp_path, folder):
    paths = originals(folder)
    cleans(paths[0].parent, "--out", tmp_path)
    reports = [json.loads(path.read_text()) for path in tmp_path.rglob("report*.json")]
    for path in paths:
        (copy,) = (found for found in tmp_path.rglob("*") if found.name == path.name)
        assert_drops_in(copy, path)
        (report,) = (each for each in reports if any(path.name in track["outputs"] for track in each["tracks"]))
        removed = [track["removed_db"] is not None for track in report["tracks"] if path.name in track["outputs"]]
        assert any(removed) == (copy.read_bytes() != path.read_bytes())
    for report in reports:
        assert report["notes"] or any(track["removed_db"] is not None for track in report["tracks"])
