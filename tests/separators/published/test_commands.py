"""`bleedflow methods`, `bleedflow compare` and `--method`, on real files."""

import json
import sys
from functools import partial

import numpy as np
import pytest
import soundfile as sf

import bleedflow
from bleedflow.cli.app import main
from bleedflow.separators import METHOD_NAMES, get_method
from tests.support import band as synthetic
from tests.support.band import band, gain_db
from tests.support.methods import PUBLISHED, QUICK, RATE

RECORDED, TRUTH = band(seconds=4)
NAMES = ("Guitar.wav", "Keys.wav", "Vocal.wav")  # in a song's order, on which the random starts depend
GAMMA = "gamma-tcnmf:preset=simulated:iterations=20"
write_song = partial(synthetic.write_song, names=[name.removesuffix(".wav") for name in NAMES])


@pytest.fixture
def run(monkeypatch, capsys):
    """Run the command line, and give its exit code and all that it printed."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["bleedflow", *map(str, arguments)])
        with pytest.raises(SystemExit) as exit_:
            main()
        return exit_.value.code, "".join(capsys.readouterr())

    return run


@pytest.fixture
def song(tmp_path):
    write_song(tmp_path / "truth", TRUTH)
    write_song(tmp_path / "song", RECORDED)
    return tmp_path / "song"


def read(folder):
    return np.array([sf.read(folder / name)[0] for name in NAMES])


def summary(song):
    return json.loads((song / "compared" / "comparison.json").read_text())


def test_methods_lists_each_with_its_use(run):
    code, said = run("methods")
    lines = {line.split()[0]: line for line in said.splitlines() if line.strip()}
    assert code == 0
    for method in map(get_method, METHOD_NAMES):
        assert method.use[:60] in lines[method.name]


def test_methods_shows_one_methods_parameters_and_presets(run):
    assert all(part in run("methods", "gamma-tcnmf")[1] for part in ("k_d", "self-tuned", "theta=2.15"))
    code, said = run("methods", "ilmra")
    assert (code, "Did you mean ilrma?" in said) == (2, True)


@pytest.mark.filterwarnings("ignore:.*Listen before you keep")
@pytest.mark.parametrize("name", PUBLISHED)
def test_each_method_cleans_a_folder_and_warns_if_it_does_damage(run, song, name):
    flags = [part for pair in QUICK[name].items() for part in ("--param", "{}={}".format(*pair))]
    code, said = run("clean", song, "--method", name, *flags)
    assert code == 0
    assert ("Listen before you keep" in said) == (name != "gamma-tcnmf")
    cleaned = read(song / "cleaned")
    assert abs(cleaned - RECORDED).max() > 1e-3
    in_python = bleedflow.separate(RECORDED, RATE, method=name, parameters=QUICK[name])
    np.testing.assert_allclose(cleaned, in_python, atol=1e-3)


def test_semiblind_ilrma_takes_its_target_by_track_name(run, song):
    assert run("clean", song, "--method", "semiblind-ilrma", "--param", "targets=guitar")[0] == 0
    changed = [name for name in NAMES if (song / name).read_bytes() != (song / "cleaned" / name).read_bytes()]
    assert changed == ["Guitar.wav"]


def test_compare_writes_the_same_stretch_for_each_method_with_times_and_scores(run, song):
    methods = ("--method", GAMMA, "--method", "auto", "--method", "gamma-tcnmf:iterations=20")
    code, said = run("compare", song, *methods, "--excerpt", "0.5:3.5", "--truth", song.parent / "truth")
    assert code == 0
    stretch, found = slice(RATE // 2, 7 * RATE // 2), summary(song)
    np.testing.assert_array_equal(read(song / "compared" / "original"), read(song)[:, stretch])
    assert (found["format_version"], found["start_s"], found["stop_s"]) == (1, 0.5, 3.5)
    assert [entry["folder"] for entry in found["entries"]] == ["gamma-tcnmf", "auto", "gamma-tcnmf-2"]
    for entry in found["entries"]:
        gains = gain_db(TRUTH[:, stretch], RECORDED[:, stretch], read(song / "compared" / entry["folder"]))
        assert entry["gains_db"] == pytest.approx(dict(zip(NAMES, gains, strict=True)), abs=0.01)
        assert entry["gain_db"] > 0
        assert f"{entry['seconds']:.1f} s" in said
        assert f"{gains.mean():.1f} dB" in said
    assert "chose alpha=" in said


def test_compare_finds_the_music_in_a_long_song(run, tmp_path):
    write_song(tmp_path, np.pad(RECORDED, ((0, 0), (50 * RATE, 10 * RATE))))
    code, said = run("compare", tmp_path, "--method", GAMMA)
    found = summary(tmp_path)
    assert (code, "dB" in said) == (0, False)
    assert found["stop_s"] - found["start_s"] == pytest.approx(30)
    assert np.sum(read(tmp_path / "compared" / "original") ** 2) == pytest.approx(np.sum(RECORDED**2), rel=1e-3)


def test_a_comparison_is_not_taken_for_a_song_and_spares_edited_files(run, song):
    assert run("compare", song, "--method", GAMMA)[0] == 0
    assert run("compare", song, "--method", GAMMA)[0] == 0
    edited = song / "compared" / "gamma-tcnmf" / "Keys.wav"
    edited.write_bytes(b"mine")
    code, said = run("compare", song, "--method", GAMMA)
    assert (code, "--overwrite" in said, edited.read_bytes()) == (1, True, b"mine")


def test_a_method_that_refuses_the_song_does_not_cost_the_others(run, song):
    code, said = run("compare", song, "--method", "semiblind-ilrma:targets=Tuba", "--method", GAMMA)
    assert (code, "semiblind-ilrma was not run" in said) == (0, True)
    assert {path.name for path in (song / "compared").glob("[!.]*")} == {"original", "gamma-tcnmf", "comparison.json"}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--method", "../ilrma"], "there is no method"),
        (["--method", "ilrma:base=3"], "no parameter 'base'"),
        (["--method", "ilrma:bases"], "is not NAME=VALUE"),
        (["--method", "semiblind-ilrma:targets=Tuba"], "is not a microphone"),
        (["--excerpt", "9:12"], "lasts 4.0 s"),
        (["--excerpt", "3:2"], "is not a stretch"),
        (["--truth", "nowhere"], "not a folder"),
        (["--truth", "."], "no track here has the name"),
        (["--truth", "slow"], "8000 Hz"),
        (["--truth", "short"], "lasts 1.0 s"),
        (["--out", "song"], "originals"),
        (["--truth", "truth", "--out", "truth"], "originals"),
        (["--take", "7"], "there is no take '7'"),
    ],
)
def test_wrong_usage_is_explained_and_writes_nothing(run, song, monkeypatch, arguments, cause):
    monkeypatch.chdir(song.parent)
    write_song(song.parent / "slow", TRUTH, 8000)
    write_song(song.parent / "short", TRUTH[:, :RATE])
    before = set(song.parent.rglob("*"))
    code, said = run("compare", song, *arguments)
    assert code == 2
    assert cause in said
    assert set(song.parent.rglob("*")) == before


def test_compare_wants_one_song_and_at_most_two_minutes(run, song):
    assert "compared on one song, and here are 2" in run("compare", song.parent)[1]
    write_song(song, np.tile(RECORDED, 31))
    assert "at most 120 s" in run("compare", song, "--excerpt", "0:")[1]
