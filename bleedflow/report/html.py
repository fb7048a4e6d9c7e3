"""Fill the pages' templates. Each page is one file that loads nothing, and runs no script but its own."""

import base64
import hashlib
import os
from collections.abc import Mapping, Sequence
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
from bleedflow.report.model import Report
from bleedflow.report.notes import in_words
from bleedflow.report.places import remedies, worst_of
from bleedflow.report.wording import NEVER_RESTS, bleed_level, delay_in_words
from bleedflow.settings import Settings, settings_from
from bleedflow.settings.template import quoted
from bleedflow.song import Song

PAGE_FOLDER = Path(__file__).with_name("page")
SCRIPTS = ("charts.js", "spectrogram.js", "player.js", "passages.js", "report.js")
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


def write_html(report: Report, destination: Path, song: Song, recorded: Recording, bleed: Recording) -> None:
    """Write report.html, with excerpts from the recordings that `report` measured."""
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
    script = "\n".join((PAGE_FOLDER / name).read_text("utf-8") for name in SCRIPTS)
    _write(
        "report.html",
        destination,
        report=report,
        version=report.bleedflow_version,
        references=[(number, report.tracks[number]) for number, track in enumerate(song.tracks) if track.channels],
        is_preview=report.stop_s - report.start_s < (song.n_samples - 0.5) / song.sample_rate,
        has_chains=any(settings.effects()),
        numbers=numbers,
        data=data | {"sounds": in_parallel(sounds, wanted), "corrections": _corrections(report, settings)},
        settings_text=yaml.safe_dump(report.settings, sort_keys=False, allow_unicode=True),
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _corrections(report: Report, settings: Settings) -> list[dict[str, Any]]:
    """Return, for each track with a place, the pieces of YAML from which the page makes its lines to paste."""
    wishes = {place.track: settings.for_track(place.track) for place in report.listen}
    return [
        {
            "track": name,
            "name": quoted(name),
            "passages": [
                f"{{{_keys(passage.model_dump(mode='json', by_alias=True, exclude_none=True))}}}"
                for passage in wish.passages
            ],
            "remedies": {kind: _keys(keys) for kind, keys in remedies(wish).items()},
        }
        for name, wish in wishes.items()
    ]


def _keys(values: Mapping[str, Any]) -> str:
    spelt = {key: ("no", "yes")[value] if isinstance(value, bool) else value for key, value in values.items()}
    return ", ".join(f"{key}: {str(value).removesuffix('.0')}" for key, value in spelt.items())


def write_index(destination: Path, entries: Sequence[IndexEntry]) -> None:
    """Write the page that lists a batch's songs, with links that hold when the whole tree is moved."""
    troubled_first = sorted(entries, key=lambda entry: entry.status not in ("failed", "incomplete"))
    songs = [(entry, entry.page and _link(entry.page, destination.parent)) for entry in troubled_first]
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
    templates.filters |= {"clock": _clock, "signed": _signed, "sentence": _sentence, "in_words": in_words}
    templates.filters |= {"bleed_level": bleed_level, "delay_in_words": delay_in_words}
    templates.globals["NEVER_RESTS"] = NEVER_RESTS
    return templates


def _clock(time_s: float) -> str:
    minutes, seconds = divmod(round(time_s), 60)
    return f"{minutes}:{seconds:02}" if minutes < 60 else f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


def _sentence(words: str) -> str:
    return words and f"{words[0].upper()}{words[1:].rstrip('.')}."


def _signed(number: float, decimals: int = 1) -> str:
    return f"{number:z.{decimals}f}".replace("-", "\N{MINUS SIGN}")
