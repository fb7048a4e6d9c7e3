"""The time left is shown only once it means something, counts down steadily, and owns up when it was wrong."""

from itertools import pairwise
from pathlib import Path

import pytest

from bleedflow.cli.terminal import TerminalDisplay
from bleedflow.cli.time_left import Batch, TimeLeft, in_words
from bleedflow.pipeline import SongResult, Status
from bleedflow.pipeline.steps import COMPILING


class Clock:
    now_s = 1000.0

    def __call__(self):
        return self.now_s


@pytest.fixture
def clock():
    return Clock()


def shown_each_second(clock, reports):
    """Return what is shown in each second of a piece of work that gives `reports`, shares by their second."""
    time_left, shown = TimeLeft(clock), []
    for second in range(max(reports) + 1):
        if second in reports:
            time_left.update(reports[second])
        shown.append(time_left.seconds())
        clock.now_s += 1
    return shown


def test_at_an_even_pace_it_is_exact_from_a_fifth_on_and_counts_down_between_reports(clock):
    shown = shown_each_second(clock, {second: second / 100 for second in range(0, 101, 10)})
    assert shown[:20] == [None] * 20
    assert shown[20:] == pytest.approx(range(80, -1, -1))


def test_a_quick_start_tells_nothing(clock):
    assert shown_each_second(clock, {0: 0, 1: 0.3, 2: 0.4}) == [None] * 3


def test_at_an_uneven_pace_it_never_rises(clock):
    shown = shown_each_second(clock, {0: 0, 20: 0.2, 33: 0.3, 39: 0.4, 55: 0.5, 60: 0.6, 76: 0.7, 80: 0.8, 100: 1})
    assert all(later <= earlier for earlier, later in pairwise(shown[20:]))
    assert shown[20:] == pytest.approx(range(80, -1, -1), abs=10)


def test_an_estimate_that_runs_out_is_withdrawn_and_then_corrected(clock):
    shown = shown_each_second(clock, {0: 0, 10: 0.5, 60: 0.6})
    assert (shown[10], shown[22], shown[30], shown[60]) == (10, 0, None, pytest.approx(40))


@pytest.mark.parametrize("before", [{0: 0, 300: 0}, {0: 0, 200: 0.8}], ids=["a wait for a lock", "a false start"])
def test_time_before_the_real_start_does_not_count(clock, before):
    shown = shown_each_second(clock, before | {400: 0, 410: 0.25, 411: 0.24})
    assert (shown[405], shown[410], shown[411]) == (None, 30, 29)


def clean(batch, clock, song, seconds, **how):
    batch.update(song, 0)
    clock.now_s += seconds
    batch.update(song, 1)
    batch.end(song, cleaned=True, **how)


def test_a_batch_is_timed_by_the_songs_that_were_cleaned(clock):
    batch = Batch("ABCDE", clock)
    batch.end("A", cleaned=False)
    batch.update("B", 0)
    clock.now_s += 30
    batch.update("B", 0.5)
    assert batch.seconds() is None
    clock.now_s += 30
    batch.end("B", cleaned=True)
    assert batch.seconds() == 180


def test_a_song_that_compiled_does_not_set_the_batch_s_pace(clock):
    batch = Batch("ABCD", clock)
    clean(batch, clock, "A", 100, typical=False)
    assert batch.seconds() is None
    clean(batch, clock, "B", 20)
    assert batch.seconds() == 40


@pytest.mark.parametrize(
    ("left_s", "words"),
    [
        (None, ""),
        (0, "nearly done"),
        (13, "about 15 s left"),
        (47, "about 50 s left"),
        (87, "about 2 min left"),
        (430, "about 7 min left"),
        (3590, "about 1 h left"),
        (8100 - 60, "about 2 h 10 min left"),
    ],
)
def test_the_words_are_no_more_exact_than_the_estimate(left_s, words):
    assert in_words(left_s) == words


def two_songs(clock, first_compiles):
    with TerminalDisplay(clock) as display:
        display.batch(["One", "Two"])
        for song in ("One", "Two"):
            progress = display.progress(song)
            progress("Reading", 0)
            if first_compiles and song == "One":
                display.notice(COMPILING)
            clock.now_s += 20
            progress("Fitting", 0.25)
            if song == "One":
                clock.now_s += 60
                display.result(SongResult(song, Path("out"), Status.CLEANED))


@pytest.mark.parametrize("first_compiles", [False, True])
def test_a_log_has_it_unless_kernels_are_being_compiled(clock, capsys, first_compiles):
    two_songs(clock, first_compiles)
    lines = capsys.readouterr().err.splitlines()
    assert "Two:  25% Fitting (about 60 s left)" in lines
    assert ("One:  25% Fitting" if first_compiles else "One:  25% Fitting (about 60 s left)") in lines
    assert ("All songs: 1 of 2 done (about 80 s left)" in lines) is not first_compiles


def test_a_terminal_has_it_for_the_song_and_for_the_batch(clock, capsys, monkeypatch):
    for name, value in {"FORCE_COLOR": "1", "TTY_INTERACTIVE": "1", "TERM": "xterm", "COLUMNS": "80"}.items():
        monkeypatch.setenv(name, value)
    two_songs(clock, first_compiles=False)
    *_, batch, song = (line for line in capsys.readouterr().err.splitlines() if "%" in line)
    assert all(words in batch for words in ("All songs", "62%", "about 60 s left", "1 of 2 done"))
    assert all(words in song for words in ("Two", "25%", "about 60 s left", "Fitting"))
