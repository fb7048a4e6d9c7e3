"""`bleedflow.clean` and `bleedflow.separate`, as docs/python.md promises them."""

import inspect
import re
from pathlib import Path

import numpy as np
import pytest

import bleedflow
from tests.support.band import gain_db, write_song
from tests.support.commands import tracks

MANUAL = Path(__file__).parents[2] / "docs/python.md"


def changed(recorded, **keywords):
    return (bleedflow.separate(recorded, 16000, **keywords) != recorded).any(axis=1).tolist()


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_separate_gives_what_the_command_gives(session, usual, dtype):
    samples = np.asfortranarray(session[0], dtype)
    samples.flags.writeable = False
    cleaned = bleedflow.separate(samples, 16000)
    assert (cleaned.shape, cleaned.dtype) == (samples.shape, dtype)
    np.testing.assert_allclose(gain_db(*session[::-1], cleaned), gain_db(*session[::-1], usual), atol=0.5)


def test_rows_without_bleed_keep_every_bit(session):
    exact = session[1] * (1 + 1e-12 * np.arange(session[1].shape[1]))
    assert np.array_equal(bleedflow.separate(exact, 16000.0), exact)


def test_roles_groups_and_limits_steer_it(session):
    recorded, names = session[0], ["Vox", "Gtr", "Keys"]
    assert changed(recorded, roles={1: "overhead"}) == [True, False, True]
    assert changed(recorded, roles=["di", None, "mix"]) == [False, True, False]
    assert changed(recorded, names=names, roles={"Keys": "room"}) == [True, True, False]
    assert changed(recorded, names=names, same_source=[["Vox", "Gtr"], [1, 2]]) == [False] * 3
    assert changed(recorded, max_reduction_db=0) == [False] * 3


def test_a_method_that_can_do_damage_warns(session):
    with pytest.warns(UserWarning, match="auxiva"):
        assert all(changed(session[0], method="auxiva", parameters={"iterations": 2}))


@pytest.mark.parametrize("shape", [(1, 16000), (2, 0), (3, 1), (2, 100)])
def test_arrays_with_nothing_to_learn_from_come_back_as_they_are(shape):
    samples = 0.1 * np.random.default_rng(0).standard_normal(shape)
    assert np.array_equal(bleedflow.separate(samples, 16000), samples)


@pytest.mark.parametrize(
    ("wrong", "said"),
    [
        ({"samples": np.zeros(100)}, r"\(100,\)"),
        ({"samples": np.zeros((16000, 2))}, r"samples\.T"),
        ({"samples": np.zeros((2, 100), np.int16)}, "int16"),
        ({"samples": [[0.0, 0.0], [0.0]]}, "differ in length"),
        ({"samples": [[0.0, 0.0], [0.0, np.nan]]}, r"samples\[1, 1\] is nan"),
        ({"samples": [[1e300]]}, r"samples\[0, 0\]"),
        ({"sample_rate": 44.1}, "44.1"),
        ({"sample_rate": "48000"}, "whole hertz"),
        ({"names": ["Vox"]}, "2 channels"),
        ({"roles": {2: "room"}}, "0 to 1"),
        ({"roles": {"Vox": "room"}}, "names"),
        ({"roles": {0: "overhaed"}}, "overhead"),
        ({"roles": ["room"]}, "2 channels"),
        ({"same_source": [0, 1]}, "not a group"),
        ({"same_source": [[0, -1]]}, "-1"),
        ({"method": "ica"}, "no method"),
        ({"parameters": {"colour": 1}}, "colour"),
        ({"suppress": -1}, "suppress"),
    ],
)
def test_wrong_input_is_named(wrong, said):
    with pytest.raises(bleedflow.UsageError, match=said):
        bleedflow.separate(**{"samples": np.zeros((2, 100)), "sample_rate": 16000} | wrong)


def test_clean_returns_results_and_prints_nothing(song, usual, capfd):
    shares = []
    (result,) = bleedflow.clean(str(song), progress=lambda work, share: shares.append(share))
    assert (result.ok, result.status, result.out, shares[-1]) == (True, "cleaned", song / "cleaned", 1)
    assert result.outputs[song / "Vocal.wav"] == song / "cleaned/Vocal.wav"
    assert np.array_equal(tracks(result.out), usual)
    assert capfd.readouterr() == ("", "")


@pytest.mark.usefixtures("quick_method")
def test_clean_takes_roles_and_groups_by_name(song, tmp_path):
    (result,) = bleedflow.clean(song, out=tmp_path / "out", roles={"K*": "room"}, same_source=[["Vocal", "Guitar"]])
    found = {track.name: (track.role, track.same_source) for track in result.report.tracks}
    assert found == {"Keys": ("room", ()), "Vocal": ("close", ("Guitar",)), "Guitar": ("close", ("Vocal",))}


def test_clean_raises_for_a_failed_song_after_doing_the_others(tmp_path, session):
    write_song(tmp_path / "B", session[0][:1, :4000])
    (tmp_path / "A").mkdir()
    for folder in "AB":
        (tmp_path / folder / "Bass.wav").write_bytes(b"RIFF")
    with pytest.raises(bleedflow.InputError, match="Bass"):
        bleedflow.clean(tmp_path)
    assert (tmp_path / "B/cleaned/Vocal.wav").exists()
    with pytest.warns(UserWarning, match="Bass"):
        assert bleedflow.clean(tmp_path / "B")[0].status == "incomplete"


def test_the_manual_names_the_whole_public_surface():
    keywords = [name for call in (bleedflow.clean, bleedflow.separate) for name in inspect.signature(call).parameters]
    assert [name for name in (*bleedflow.__all__, *keywords) if f"`{name}" not in MANUAL.read_text()] == []
    assert all(getattr(bleedflow, name) for name in bleedflow.__all__)


def test_the_manuals_examples_run(tmp_path, session, monkeypatch):
    write_song(tmp_path / "Exports/Song", session[0])
    monkeypatch.chdir(tmp_path)
    variables = {}
    for example in re.findall(r"```python\n(.*?)```", MANUAL.read_text(), re.DOTALL):
        exec(example, variables)
    assert gain_db(session[1][0], session[0][0], variables["cleaned"][0]) > 3
