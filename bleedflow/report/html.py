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
from bleedflow.report.corrections import applied, offers
from bleedflow.report.excerpts import encode
from bleedflow.report.model import Report
from bleedflow.report.notes import in_words
from bleedflow.report.places import worst_of
from bleedflow.report.wording import NEVER_RESTS, bleed_level, clock, delay_in_words, short_names
from bleedflow.settings import settings_from
from bleedflow.song import Song

PAGE_FOLDER = Path(__file__).with_name("page")
PLAYER_SCRIPTS = ("canvas.js", "charts.js", "spectrogram.js", "player.js", "passages.js", "report.js")
LEAD_S = 0.5  # of what comes before and after a place
AUDIO_BYTES = 10_000_000  # a third more as base64, which keeps the page under 15 MB


@dataclass(frozen=True)
class IndexEntry:
    """One song of a batch. `page` is its report.html, and `status` cleaned, incomplete, skipped or failed."""

    name: str
    status: str
    page: Path | None = None
    errors: Sequence[str] = ()
    report: Report | None = None


def write_html(
    report: Report,
    destination: Path,
    song: Song,
    recorded: Recording,
    bleed: Recording,
    *,
    within: str = "",
    passed_over: int = 0,
) -> None:
    """Write report.html, with excerpts from the recordings that `report` measured.

    `within` names the folders that tell the song from its namesakes. `passed_over` counts the files that seem to
    belong to it, and were not taken for tracks.
    """
    numbers = {track.name: number for number, track in enumerate(song.tracks)}
    wanted = [
        (track.channels[excerpt.channel], excerpt.start_s, excerpt.stop_s)
        for track, figures in zip(song.tracks, report.tracks, strict=True)
        for excerpt in figures.excerpts
    ]
    for place in report.listen:
        row = song.tracks[numbers[place.track]].channels[place.channel]
        wanted.append((row, max(report.start_s, place.time_s - LEAD_S), min(report.stop_s, place.stop_s + LEAD_S)))
    all_s = sum(stop_s - start_s for _, start_s, stop_s in wanted)

    def sounds(excerpt: tuple[int, float, float]) -> dict[str, Any]:
        row, start_s, stop_s = excerpt
        start, stop = round(start_s * song.sample_rate), round(stop_s * song.sample_rate)
        original, removed = (ChannelsOf(whole, (row,)).read(start, stop)[0] for whole in (recorded, bleed))
        parts = {"cleaned": original - removed, "removed": removed}  # the page adds them up to the original
        max_bytes = round(AUDIO_BYTES * (stop_s - start_s) / all_s / len(parts))
        encoded = {name: asdict(encode(samples, song.sample_rate, max_bytes)) for name, samples in parts.items()}
        return {"start_s": start_s, **encoded}

    settings = settings_from(report.settings)
    data = report.model_dump(exclude={"settings": True, "notes": True, "tracks": {"__all__": {"activity"}}})
    scripts = (*(PLAYER_SCRIPTS if report.changed else ()), "batch.js")
    script = "\n".join(['"use strict";', *((PAGE_FOLDER / name).read_text("utf-8") for name in scripts)])
    script = script.replace("\nexport ", "\n")  # the studio imports as a module what is all in one scope here
    short, offered = short_names([track.name for track in report.tracks]), list(offers(report, settings))
    _write(
        "report.html",
        destination,
        report=report,
        version=report.bleedflow_version,
        references=[(number, report.tracks[number]) for number, track in enumerate(song.tracks) if track.channels],
        is_preview=report.stop_s - report.start_s < (song.n_samples - 0.5) / song.sample_rate,
        has_chains=any(settings.effects()),
        numbers=numbers,
        data=data | {"sounds": in_parallel(sounds, wanted), "offers": offered, "short": list(short.items())},
        short=short,
        offers=offered,
        corrections=applied(report, settings),
        within=within,
        unread=len(song.problems) + passed_over,
        settings_text=yaml.safe_dump(report.settings, sort_keys=False, allow_unicode=True),
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def write_index(destination: Path, entries: Sequence[IndexEntry], final_name: str = "") -> None:
    """Write the page that lists a batch's songs, with links that hold when the whole tree is moved.

    Each link tells its report the way back. Give the `final_name` if the page is going to be renamed.
    """
    index = destination.with_name(final_name or destination.name)

    def link(page: Path) -> str:
        return f"{_link(page, index.parent)}?batch={quote(_link(index, page.parent))}"

    troubled_first = sorted(entries, key=lambda entry: entry.status not in ("failed", "incomplete"))
    songs = [(entry, entry.page and link(entry.page)) for entry in troubled_first]
    places = [(*songs[song], rank + 1, place) for song, rank, place in worst_of(entry.report for entry, _ in songs)]
    _write("index.html", destination, songs=songs, places=places, entries=entries, version=__version__)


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
    templates.filters |= {"clock": clock, "signed": _signed, "sentence": _sentence, "in_words": in_words}
    templates.filters |= {"bleed_level": bleed_level, "delay_in_words": delay_in_words}
    templates.globals["NEVER_RESTS"] = NEVER_RESTS
    return templates


def _sentence(words: str) -> str:
    return words and f"{words[0].upper()}{words[1:].rstrip('.')}."


def _signed(number: float, decimals: int = 1) -> str:
    return f"{number:z.{decimals}f}".replace("-", "\N{MINUS SIGN}")
