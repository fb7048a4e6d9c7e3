"""A client's AAF may hold anything."""

import zipfile
from fractions import Fraction

import numpy as np
import pytest

from benchmarks.features.aaf import EditBuilder
from bleedflow.audio import embedded_paths
from bleedflow.daw import read_project
from bleedflow.daw.aaf import timeline
from bleedflow.daw.aaf.timeline import Timecode
from bleedflow.errors import InputError
from tests.support.commands import bleedflow
from tests.support.files import noise, put, read_all
from tests.support.shared import SHARED

RATE = 8000


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    """Its sounds are so short that they lie in the mini stream."""
    path = tmp_path_factory.mktemp("small") / "Edit.aaf"
    with EditBuilder(path, RATE) as edit:
        for seed in (0, 1):
            edit.track(f"A{seed}", [edit.clip(edit.embedded(f"Tick {seed}", noise(960, seed=seed).ravel()), 0, 0.12)])
    return path


def test_a_short_sound_is_read_from_the_mini_stream(small):
    for path in embedded_paths(small).values():
        np.testing.assert_allclose(read_all(path).ravel(), noise(960, seed=int(path.stem[-1])).ravel(), atol=2e-7)


def test_where_nothing_is_removed_the_copy_is_the_same_bytes(small):
    assert bleedflow("clean", small).code == 0
    assert small.with_name("Edit.cleaned.aaf").read_bytes() == small.read_bytes()


@pytest.mark.parametrize("seed", range(20))
def test_damage_gives_a_clear_error_or_none(small, tmp_path, seed):
    rng, data = np.random.default_rng(seed), np.fromfile(small, np.uint8)
    places = rng.integers(len(data) if seed % 2 else 12000, size=40)
    data[places] = rng.integers(256, size=len(places))
    path = put(tmp_path / "Edit.aaf", data[: rng.integers(len(data)) if seed % 5 == 0 else None].tobytes())
    ran = bleedflow("inspect", path)
    assert "Traceback" not in ran.err
    assert ran.code == 0 or "Edit.aaf" in ran.err


def test_a_circle_of_mobs_is_refused(tmp_path):
    with EditBuilder(tmp_path / "Edit.aaf", RATE) as edit:
        other = edit.mob(edit.file.create.CompositionMob("Nest"))
        slot = edit.track("A1", [edit.clip(other, 0, 1)])
        edit.track("", [edit.clip(edit.composition, 0, 1, slot.slot_id)], other)
    with pytest.raises(InputError, match="refer to each other in a circle"):
        read_project(tmp_path / "Edit.aaf")


def test_nests_that_multiply_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(timeline, "MOST_STEPS", 2000)
    with EditBuilder(tmp_path / "Edit.aaf", RATE) as edit:
        inner = edit.embedded("Tick", noise(RATE).ravel())
        for _ in range(25):
            outer = edit.mob(edit.file.create.CompositionMob("Nest"))
            edit.track("", [edit.combined([edit.clip(inner, 0, 1) for _ in range(2)])], outer)
            inner = outer
        edit.track("A1", [edit.clip(inner, 0, 1)])
    with pytest.raises(InputError, match="past a limit"):
        read_project(tmp_path / "Edit.aaf")


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("Edit.omf", "Export the edit again as an AAF"),
        ("Edit.aaf", "is not an AAF"),
        ("E.cleaned.aaf", "bleedflow wrote"),
    ],
)
def test_other_files_are_named(tmp_path, name, said):
    ran = bleedflow("clean", put(tmp_path / name, b"something else"))
    assert ran.code != 0
    assert said in " ".join(ran.err.split())


def test_a_link_to_anything_but_audio_is_left_alone(tmp_path):
    secret = put(tmp_path / "secret.wav", b"not audio" * 100)
    with EditBuilder(tmp_path / "Edit.aaf", RATE) as edit:
        for track in "AB":
            edit.track(track, [edit.clip(edit.linked("../../x", secret.as_uri(), RATE), 0, 1)])
    assert "its media cannot be used" in bleedflow("clean", tmp_path / "Edit.aaf").err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["Edit.aaf", "Edit.cleaned.aaf", "secret.wav"]


@pytest.mark.parametrize(
    ("frame", "label"), [(1799, "00:00:59;29"), (1800, "00:01:00;02"), (17982, "00:10:00;00"), (107892, "01:00:00;00")]
)
def test_drop_frame_timecode(frame, label):
    rate = Fraction(30000, 1001)
    assert Timecode(0, rate, 30, drops=True).at(float(frame / rate)) == label


@pytest.mark.shared
def test_every_real_aaf_is_cleaned_or_left_alone_with_a_reason(tmp_path):
    zipfile.ZipFile(SHARED / "data" / "aaf.zip").extractall(tmp_path)
    for path in sorted(tmp_path.glob("aaf/*.aaf")):
        ran = bleedflow("clean", path)
        assert "is left alone: " in ran.err or "Empty" in path.name
        assert path.with_suffix(".cleaned.aaf").read_bytes() == path.read_bytes()
