"""Progress bars, tables and messages for a person. Results go to stdout, and all else to stderr."""

import threading
import time
import unicodedata
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, Self

from rich import box
from rich import progress as bars
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from bleedflow.cli.time_left import Batch, Clock, TimeLeft, in_words
from bleedflow.errors import BleedflowError
from bleedflow.progress import Progress

if TYPE_CHECKING:
    from bleedflow.pipeline import SongResult
    from bleedflow.report import Report

NAMED_SOURCES = NAMED_PLACES = 3


def plain(text: object, style: str = "") -> Text:
    """Return a user's text in a form that neither rich nor the terminal can take for a command."""
    shown = (
        ascii(char)[1:-1] if unicodedata.category(char) in ("Cc", "Cs") and char != "\n" else char for char in str(text)
    )
    return Text("".join(shown), style)


def console(*, stderr: bool = False) -> Console:
    """Return a console that takes no string for markup, and squeezes no table that goes to a file."""
    made = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not made.is_terminal:
        made.width = max(made.width, 160)
    return made


def table(*columns: str | Column) -> Table:
    """Return an empty table in the style that all commands share."""
    return Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, header_style="bold")


def print_error(error: BleedflowError, stream: Console | None = None) -> None:
    """Explain an error on one line, so that its path can be copied."""
    (stream or console(stderr=True)).print(
        Text("Error: ", "bold red") + plain(error, "not bold default"), soft_wrap=True
    )


class _TimeColumn(bars.TimeElapsedColumn):
    """The time left, or the time taken for as long as that is not known."""

    def render(self, task: bars.Task) -> Text:
        words = task.fields["time_left"]()
        return Text(words, "progress.remaining") if words else super().render(task)


class _WorkColumn(bars.ProgressColumn):
    """The work in hand. On a narrow terminal it is cut short, so that the other columns stay whole."""

    def render(self, task: bars.Task) -> Text:
        return Text(task.fields["work"], no_wrap=True, overflow="ellipsis")


class TerminalDisplay:
    """A bar for each song in hand and one for the batch, or a line for each piece of work when the output is a log."""

    def __init__(self, clock: Clock = time.monotonic) -> None:
        self._out, self._err = console(), console(stderr=True)
        self._clock, self._lock = clock, threading.RLock()
        self._tasks: dict[str, bars.TaskID] = {}
        self._in_hand: set[str] = set()
        self._compiling: set[str] = set()  # songs whose pace so far says nothing about the rest
        self._batch = Batch((), clock)
        self._said: set[str] = set()
        self._bars = bars.Progress(
            bars.TextColumn("{task.description}", style="bold", markup=False),
            bars.BarColumn(bar_width=14),
            bars.TaskProgressColumn(),
            _TimeColumn(Column(min_width=len("about 5 min left"), no_wrap=True)),
            _WorkColumn(),
            console=self._err,
            transient=True,
            redirect_stdout=False,
            refresh_per_second=4,
            disable=not self._err.is_interactive,
        )
        self._batch_task = self._bars.add_task("All songs", total=1, visible=False)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._bars.live.stop()

    def batch(self, songs: Sequence[str]) -> None:
        with self._lock:
            self._batch = batch = Batch(songs, self._clock)
            self._bars.reset(self._batch_task, visible=False, work="", time_left=lambda: in_words(batch.seconds()))

    def progress(self, song: str) -> Progress:
        logged: set[str] = set()
        time_left = TimeLeft(self._clock)

        def words() -> str:
            return "" if song in self._compiling else in_words(time_left.seconds())

        def show(work: str, share: float) -> None:
            with self._lock:
                self._in_hand.add(song)
                time_left.update(share)
                self._batch.update(song, share)
                if self._bars.disable:
                    if work not in logged:
                        logged.add(work)
                        left = f" ({said})" if share < 1 and (said := words()) else ""
                        self._err.print(plain(f"{song}: {share:4.0%} {work}{left}"), soft_wrap=True)
                    return
                if song not in self._tasks:
                    self._tasks[song] = self._bars.add_task(plain(song).plain, total=1, work="", time_left=words)
                    self._bars.start()
                self._bars.update(self._tasks[song], completed=share, work=plain(work).plain)
                self._update_batch_bar()

        return show

    def result(self, result: "SongResult") -> None:
        from bleedflow.pipeline import Status

        with self._lock:
            if result.name in self._tasks:
                self._bars.remove_task(self._tasks.pop(result.name))
            cleaned = result.status not in (Status.SKIPPED, Status.FAILED)
            self._batch.end(result.name, cleaned=cleaned, typical=result.name not in self._compiling)
            self._in_hand.discard(result.name)
            self._compiling.discard(result.name)
            self._update_batch_bar()
            self._bars.live.stop()  # the bars are on another stream, and would draw over the table
            self._show(result)
            if self._tasks:
                self._bars.start()
            elif self._bars.disable and self._batch.open and (left := in_words(self._batch.seconds())):
                self._err.print(f"All songs: {self._songs_done()} ({left})")

    def notice(self, text: str) -> None:
        from bleedflow.pipeline.steps import COMPILING

        with self._lock:
            if text == COMPILING:
                self._compiling.update(self._in_hand)
            self._said.add(text)
            self._err.print(plain(text, "yellow"), soft_wrap=True)

    def error(self, error: BleedflowError) -> None:
        with self._lock:
            print_error(error, self._err)

    def event(self, name: str, /, **fields: Any) -> None:
        pass

    def _update_batch_bar(self) -> None:
        visible = self._batch.count > 1 and bool(self._batch.open)
        self._bars.update(self._batch_task, completed=self._batch.share, work=self._songs_done(), visible=visible)

    def _songs_done(self) -> str:
        return f"{self._batch.count - len(self._batch.open)} of {self._batch.count} done"

    def _show(self, result: "SongResult") -> None:
        from bleedflow.pipeline import Status

        name = plain(result.name, "bold")
        if result.status is Status.SKIPPED:
            self._out.print(name, plain(f"is up to date in {result.out} (--redo cleans it again)"), soft_wrap=True)
        elif result.status is Status.FAILED:
            self._err.print(name, "was not cleaned.", soft_wrap=True)
        else:
            self._out.print()
            self._out.print(name, plain(f"took {result.seconds:.1f} s, and is in {result.out}"), soft_wrap=True)
            if result.report is not None:
                self._out.print(_tracks_table(result.report))
                for line in _findings(result.report):
                    self._out.print(line, soft_wrap=True)
            for note in (note for note in result.notes if note not in self._said):
                self._out.print(Text.assemble(("Check: ", "yellow"), plain(note)), soft_wrap=True)
        if result.project is not None and result.project.suffix == ".rpp":
            self._out.print(plain(f"The project with the cleaned takes is {result.project}"), soft_wrap=True)
        if result.project is not None and result.project.suffix == ".aaf":
            self._out.print(plain(f"The cleaned edit is {result.project}"), soft_wrap=True)
        self._said.clear()
        for error in result.errors:
            print_error(error, self._err)


def _findings(report: "Report") -> Iterator[Text]:
    """Yield the lines below the table: the delays, the first places to listen to, and the exports."""
    from bleedflow.report.wording import NEVER_RESTS, delay_in_words

    if any(track.own_sound_at_risk for track in report.tracks):
        yield Text("In a track marked ?, part of the fall may be its own sound.", "dim")
    if any(track.never_rests for track in report.tracks):
        yield Text(NEVER_RESTS, "dim")
    for track in report.tracks:
        if track.alignment is not None:
            yield plain(f"{track.name} {delay_in_words(track.alignment)}.")
    if places := report.listen[:NAMED_PLACES]:
        listed = (f"{place.track} at {place.timecode or _clock(place.time_s)}" for place in places)
        yield plain(f"Listen first to {', '.join(listed)}. The report plays them.")
    for song in report.songs:
        yield plain(f"{_clock(song.start_s):>6} to {_clock(song.stop_s):>6}  {song.folder}")
    if report.exports:
        yield plain(f"Exported {', '.join(report.exports)}.")


def _clock(time_s: float) -> str:
    return f"{time_s // 60:.0f}:{int(time_s % 60):02}"


def _tracks_table(report: "Report") -> Table:
    from bleedflow.report.wording import bleed_level

    figures = Column("Bleed down", justify="right"), Column("Bleed was", justify="right")
    tracks = table(Column("Track", overflow="fold"), "Role", *figures, "Bleed from")
    for track in report.tracks:
        mark = "*" * track.never_rests + "?" * track.own_sound_at_risk
        unmeasured = Text("as its original" if track.safety_copy_of else "nothing", "dim")
        fell = unmeasured if track.gap_drop_db is None else f"{mark}{track.gap_drop_db:.1f} dB"
        level = "" if track.removed_db is None else bleed_level(track.removed_db)
        loudest, others = track.removed_from[:NAMED_SOURCES], track.removed_from[NAMED_SOURCES:]
        sources = ", ".join(loudest) + (f" and {len(others)} more" if others else "")
        tracks.add_row(plain(track.name), track.role.value, fell, level, plain(sources))
    return tracks
