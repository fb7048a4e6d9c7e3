"""What the command line prints, and how it exits."""

import math
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import typer

from bleedflow import __version__
from bleedflow.cli.app import build_app
from bleedflow.cli.options import parse_span
from bleedflow.dsp.compiled import kernel
from bleedflow.pipeline.separation import passes
from tests.support.band import write_song
from tests.support.commands import BLEEDFLOW, bleedflow, bleedflow_process, cleans, contents


def test_it_shows_progress_and_then_a_table(song):
    ran = cleans(song)
    assert "Writing the tracks" in ran.err
    assert re.search(r"Vocal +close +\d+\.\d dB +\d+\.\d dB under +(Guitar, Keys|Keys, Guitar)", ran.out)
    assert str(song / "cleaned") in ran.out


def test_names_stay_text(tmp_path, session):
    write_song(tmp_path / "[red]Song", session[0][:2, :16000], names=("[bold]Vox :smile:", "Gtr\x1b[2J"))
    ran = cleans(tmp_path / "[red]Song")
    assert all(name in ran.out for name in ("[red]Song", "[bold]Vox :smile:", r"Gtr\x1b[2J"))
    assert "\x1b" not in ran.out + ran.err


def test_a_terminal_that_cannot_show_a_name_still_gets_the_table(tmp_path, session):
    write_song(tmp_path, session[0][:1, :8000], names=("歌",))
    ran = bleedflow_process("clean", tmp_path, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert (ran.code, r"\u6b4c" in ran.out) == (0, True)


def test_json_gives_rising_progress_and_then_the_result(song):
    ran = cleans(song, "--json")
    *progress, result = (event for event in ran.events if event["event"] != "notice")
    shares = [event["share"] for event in progress]
    assert (shares[0], shares[-1], shares) == (0, 1, sorted(shares))
    assert (result["event"], result["status"], result["errors"], ran.err) == ("result", "cleaned", [], "")
    assert result["outputs"] == {str(path): str(song / "cleaned" / path.name) for path in song.glob("*.wav")}


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--method", "ilmra"], "Did you mean ilrma?"),
        (["--method", "auxiva", "--param", "iteration=3"], "iterations"),
        (["--method", "auxiva", "--param", "iterations=many"], "many"),
        (["--param", "iterations"], "NAME=VALUE"),
        (["--preset", "drum"], "drums"),
        (["--max-reduction", "nan"], "max_reduction_db"),
        (["--suppress", "7"], "suppress"),
        (["--preview", "9:3"], "9:3"),
        (["--preview", "nan:3"], "nan"),
        (["--preview", "soon"], "30:45"),
        (["--preview", "1:2", "--project", "reaper"], "preview"),
        (["--config", "missing.yaml"], "missing.yaml"),
        (["--profile", "missing"], "--save-profile"),
    ],
)
def test_wrong_usage_exits_with_2_and_says_why(song, flags, said):
    ran = bleedflow("clean", song, *flags, "--json")
    assert (ran.code, said in ran.err, said in ran.events[-1]["message"]) == (2, True, True)
    assert not (song / "cleaned").exists()


@pytest.mark.parametrize("name", ["missing", "empty", "notes.txt", "missing.rpp"])
def test_a_path_with_no_song_exits_with_2(tmp_path, name):
    (tmp_path / "empty").mkdir()
    (tmp_path / "notes.txt").write_text("take 3")
    ran = bleedflow("clean", tmp_path / name)
    assert (ran.code, ran.err.startswith(f"Error: {tmp_path / name}: "), ran.err.count("\n")) == (2, True, 1)


@pytest.mark.parametrize(
    ("text", "span"),
    [("30:45", (30, 45)), ("1.5-2", (1.5, 2)), ("1:30-1:00:05", (90, 3605)), (":5", (0, 5)), ("5:", (5, math.inf))],
)
def test_stretches_are_read_as_people_write_them(text, span):
    assert parse_span(text) == span


def test_compiling_is_announced(song, monkeypatch, tmp_path):
    def find_bleed(*arguments, real=passes.find_bleed):
        kernel(lambda: 1)()
        return real(*arguments)

    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "kernels"))
    monkeypatch.setattr("bleedflow.pipeline.separation.rendering.find_bleed", find_bleed)
    assert cleans(song).err.count("Compiling") == 1
    monkeypatch.undo()
    assert "Compiling" not in cleans(song, "--redo").err


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.usefixtures("quick_method")
def test_a_stop_leaves_the_last_result_and_nothing_else(song, number):
    cleans(song)
    before = contents(song)
    endless = ["--method", "auxiva", "--param", "iterations=5000"]
    with subprocess.Popen(
        [*BLEEDFLOW, "clean", song, "--json", *endless],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background shell job ignores it
    ) as process:
        assert any("fitting" in line.lower() for line in process.stdout)
        process.send_signal(number)
        assert process.communicate(timeout=60)[1].strip() == "Stopped."
    assert process.returncode == 128 + number
    assert contents(song) == before


def test_work_that_cannot_be_interrupted_is_ended_all_the_same():
    stuck = """
import signal, time
from bleedflow.cli.stopping import stop_on_signals
with stop_on_signals(within_s=0.1):
    try:
        signal.raise_signal(signal.SIGTERM)
    finally:
        time.sleep(600)
"""
    assert subprocess.run([sys.executable, "-c", stuck], timeout=60).returncode == 128 + signal.SIGTERM


@pytest.mark.usefixtures("quick_method")
def test_a_reader_that_goes_away_does_not_cost_the_song(song):
    with subprocess.Popen([*BLEEDFLOW, "clean", song, "--json"], stdout=subprocess.PIPE) as process:
        process.stdout.close()
    assert (process.returncode, (song / "cleaned/report.json").exists()) == (0, True)


def test_version_and_every_help_answer():
    assert bleedflow("--version").out == f"bleedflow {__version__}\n"
    commands = typer.main.get_command(build_app()).commands
    assert {bleedflow(name, "--help").code for name in commands} == {0}
    assert bleedflow("polish").code == 2


def test_the_manual_names_every_command_and_every_flag_of_clean():
    manual = (Path(__file__).parents[2] / "docs/commands.md").read_text()
    commands = typer.main.get_command(build_app()).commands
    wanted = [f"bleedflow {name}" for name in commands]
    wanted += [flag for parameter in commands["clean"].params for flag in parameter.opts if flag.startswith("--")]
    assert [words for words in wanted if f"`{words}" not in manual] == []
