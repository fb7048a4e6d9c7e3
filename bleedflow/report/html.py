"""Fill the pages' templates. Each page is one file that loads nothing, and runs no script but its own."""

import base64
import hashlib
import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import quote

import jinja2
import yaml
from markupsafe import Markup

from bleedflow import __version__
from bleedflow.dsp.channels import ChannelsOf
from bleedflow.dsp.compiled import in_parallel
from bleedflow.dsp.recording import Recording
from bleedflow.report.excerpts import encode
from bleedflow.report.model import Excerpt, Report
from bleedflow.report.notes import in_words
from bleedflow.settings import settings_from
from bleedflow.song import Song

PAGE_FOLDER = Path(__file__).with_name("page")
SCRIPTS = ("charts.js", "spectrogram.js", "player.js", "report.js")
AUDIO_BYTES = 10_000_000  # a third more as base64


@dataclass(frozen=True)
class IndexEntry:
    """One song of a batch. `page` is its report.html, and `status` cleaned, incomplete, skipped or failed."""

    name: str
    status: str
    page: Path | None = None
    errors: Sequence[str] = ()
    report: Report | None = None


def write_html(report: Report, destination: Path, song: Song, recorded: Recording, bleed: Recording) -> None:
    """Write report.html, with excerpts from the recordings that `report` measured."""
    wanted = [
        (track.channels[excerpt.channel], excerpt)
        for track, figures in zip(song.tracks, report.tracks, strict=True)
        for excerpt in figures.excerpts
    ]

    def sounds(row_and_excerpt: tuple[int, Excerpt]) -> dict[str, Any]:
        row, excerpt = row_and_excerpt
        start, stop = (round(time_s * song.sample_rate) for time_s in (excerpt.start_s, excerpt.stop_s))
        original, removed = (ChannelsOf(whole, (row,)).read(start, stop)[0] for whole in (recorded, bleed))
        parts = {"cleaned": original - removed, "removed": removed}  # the page adds them up to the original
        max_bytes = AUDIO_BYTES // (len(parts) * len(wanted))
        return {name: asdict(encode(samples, song.sample_rate, max_bytes)) for name, samples in parts.items()}

    script = "\n".join((PAGE_FOLDER / name).read_text("utf-8") for name in SCRIPTS)
    _write(
        "report.html",
        destination,
        report=report,
        version=report.bleedflow_version,
        references=[(number, report.tracks[number]) for number, track in enumerate(song.tracks) if track.channels],
        is_preview=report.stop_s - report.start_s < (song.frames - 0.5) / song.sample_rate,
        has_chains=any(settings_from(report.settings).effects()),
        data=report.model_dump(exclude={"settings", "notes"}) | {"sounds": in_parallel(sounds, wanted)},
        settings_text=yaml.safe_dump(report.settings, sort_keys=False, allow_unicode=True),
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def write_index(destination: Path, entries: Sequence[IndexEntry]) -> None:
    """Write the page that lists a batch's songs, with links that hold when the whole tree is moved."""
    troubled_first = sorted(entries, key=lambda entry: entry.status not in ("failed", "incomplete"))
    songs = [(entry, entry.page and _link(entry.page, destination.parent)) for entry in troubled_first]
    _write("index.html", destination, songs=songs, entries=entries, version=__version__)


def _link(page: Path, folder: Path) -> str:
    try:
        return quote(os.fsencode(Path(os.path.relpath(page, folder)).as_posix()))
    except ValueError:  # on another drive
        return page.absolute().as_uri()


def _write(template: str, destination: Path, **values: Any) -> None:
    page = _templates().get_template(template).render(**values)
    destination.write_bytes(page.encode("utf-8", "replace"))


@cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(PAGE_FOLDER),
        autoescape=True,
        optimized=False,  # a page is rendered once, so optimising costs more than it saves
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"clock": _clock, "signed": _signed, "sentence": _sentence, "in_words": in_words}
    return templates


def _clock(time_s: float) -> str:
    minutes, seconds = divmod(round(time_s), 60)
    return f"{minutes}:{seconds:02}" if minutes < 60 else f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


def _sentence(words: str) -> str:
    return words and f"{words[0].upper()}{words[1:].rstrip('.')}."


def _signed(number: float, decimals: int = 1) -> str:
    return f"{number:z.{decimals}f}".replace("-", "\N{MINUS SIGN}")
