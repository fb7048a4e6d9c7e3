"""What the page may ask. Each request under api/ is a POST of one JSON object, and is answered on a worker thread."""

import json
import threading
from collections.abc import Awaitable, Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Mount, Route

from bleedflow import __version__
from bleedflow.dsp.arrays import Floats
from bleedflow.errors import BleedflowError, PassingError, UsageError
from bleedflow.report.html import PAGE_FOLDER as REPORT_FOLDER
from bleedflow.settings import Settings, check_passages
from bleedflow.settings.layers import with_layer
from bleedflow.song import Track
from bleedflow.studio import saving
from bleedflow.studio.drafts import Draft, keep_draft, load_draft
from bleedflow.studio.edits import checked, values_of
from bleedflow.studio.library import Library
from bleedflow.studio.runs import Runs
from bleedflow.studio.session import Session
from bleedflow.studio.sound import pictures

PAGE_FOLDER = Path(__file__).with_name("page")
SHARED_PARTS = ("look.css", "canvas.js", "mark.svg")  # of the report's page
MOST_SAMPLES, MOST_COLUMNS = 1 << 18, 4096  # of one track, in one answer
# Not from `mimetypes`, which on Windows believes whatever the registry says.
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}

Asked = dict[str, Any]


class Studio:
    """Its public methods are the requests. One song is open at a time, which bounds the memory."""

    def __init__(self, library: Library, runs: Runs) -> None:
        self._library, self._runs = library, runs
        self._open: Session | None = None
        self._opening, self._writing = threading.Lock(), threading.Lock()

    def songs(self, asked: Asked) -> object:
        songs = [self._library.entry(job.name) for job in self._library.look()]
        return {"folder": str(self._library.folder), "version": __version__, "songs": songs}

    def runs(self, asked: Asked) -> object:
        return self._runs.states()

    def clean(self, asked: Asked) -> object:
        self._library.look()
        for job in [self._library.job(name) for name in _given(asked, "songs", list, of=str)]:
            self._runs.add(job)
        return self._runs.states()

    def cancel(self, asked: Asked) -> object:
        for name in reversed(_given(asked, "songs", list, of=str)):  # or the next would start in between
            self._runs.cancel(name)
        return self._runs.states()

    def demo(self, asked: Asked) -> object:
        with self._writing:
            return self.clean({"songs": [self._library.add_demo()]})

    def song(self, asked: Asked) -> object:
        self._library.look()
        session = self._session(asked, anew=True)
        draft, others = load_draft(session.job), self._library.sharing_settings(session.job)
        return session.describe() | {"draft": draft and asdict(draft), "shares_file_with": others}

    def close(self, asked: Asked) -> object:
        """Let go of the song's files and its memory."""
        self._open = None
        return {}

    def audio(self, asked: Asked) -> object:
        """For each track, its original and then its cleaned channels, one after another, as float32."""
        session = self._session(asked)
        settings, span = session.settings_with(checked(asked.get("edits"))), _span(asked, session)
        parts: list[Floats] = []
        for number in dict.fromkeys(_given(asked, "tracks", list, of=int)):
            with session.playback.open(_track(session, number), settings) as read:
                parts += read(span[:MOST_SAMPLES])
        return b"".join(part.astype("<f4").tobytes() for part in parts)

    def warm(self, asked: Asked) -> object:
        session = self._session(asked)
        places = [at for at in _given(asked, "places", list, of=int)[:2] if 0 <= at < session.song.n_samples]
        settings = session.settings_with(checked(asked.get("edits")))
        session.playback.warm(_track(session, _given(asked, "track", int)), settings, places)
        return {"is_live": session.playback.engine() is not None}

    def levels(self, asked: Asked) -> object:
        """`pending` holds the stretches that have changed, and are still shown as they were written."""
        session, track, settings, span = self._pictured(asked)
        rendered, pending = session.playback.rendered(track, settings, span, _given(asked, "cursor", int))
        with session.playback.open(track, settings, rendered) as read:
            rms = pictures.levels(read, track, session.readings, span, _columns(asked, span), rendered)
        levels_db = np.round(20 * np.log10(np.maximum(rms, 1e-7), dtype=np.float64), 1)
        return {"levels_db": levels_db.tolist(), "pending": [[part.start, part.stop] for part in pending]}

    def spectrogram(self, asked: Asked) -> object:
        session, track, settings, span = self._pictured(asked)
        rendered, _ = session.playback.rendered(track, settings, span, _given(asked, "cursor", int))
        with session.playback.open(track, settings, rendered) as read:
            return pictures.spectrogram(read, session.song.sample_rate, span, _columns(asked, span)).tobytes()

    def draft(self, asked: Asked) -> object:
        job = self._library.job(_given(asked, "song", str))
        with self._writing:
            keep_draft(job, Draft(checked(asked.get("edits")), _given(asked, "seen", str)))
        return {}

    def save(self, asked: Asked) -> object:
        self._library.look()
        session = self._session(asked)
        job, song = self._library.job(session.job.name), session.song
        names, seen = [track.name for track in song.tracks], _given(asked, "seen", str)
        with self._writing:
            if self._runs.is_busy(job.name):
                raise PassingError("is being cleaned", job.source.folder, "Save again when that has ended.")
            settings = job.read_settings()
            values = values_of(checked(asked.get("edits")), song, settings)
            check_passages(with_layer(settings, values), names, song.n_samples / song.sample_rate)
            saving.save(saving.settings_file(job), values, names, seen)
            keep_draft(job, Draft({}, ""))
            session.read_settings()
            for each in (*self._library.siblings(job), job):  # its own last, since the page waits for that
                self._runs.add(each)
        return {"seen": session.seen}

    def _pictured(self, asked: Asked) -> tuple[Session, Track, Settings, range]:
        session = self._session(asked)
        settings = session.settings_with(checked(asked.get("edits")))
        return session, _track(session, _given(asked, "track", int)), settings, _span(asked, session)

    def _session(self, asked: Asked, *, anew: bool = False) -> Session:
        name = _given(asked, "song", str)
        with self._opening:
            if anew or self._open is None or self._open.job.name != name:
                self._open = None  # so that two are never in memory together
                self._open = Session(self._library.job(name))
            return self._open


def build_app(studio: Studio, token: str) -> Starlette:
    """Return the page and its requests, below the path `/token/`."""
    files = {path.relative_to(PAGE_FOLDER).as_posix(): path for path in PAGE_FOLDER.rglob("*") if path.suffix in _TYPES}
    files |= {name: REPORT_FOLDER / name for name in SHARED_PARTS} | {"": PAGE_FOLDER / "index.html"}

    def page(request: Request) -> Response:
        if (path := files.get(request.path_params["name"])) is None:
            return PlainTextResponse("There is no such page.", 404)
        return Response(path.read_bytes(), media_type=_TYPES[path.suffix])

    names = [name for name in vars(Studio) if not name.startswith("_")]
    routes = [Route(f"/api/{name}", _endpoint(getattr(studio, name)), methods=["POST"]) for name in names]
    return Starlette(routes=[Mount(f"/{token}", routes=[*routes, Route("/{name:path}", page)])])


def _endpoint(answer: Callable[[Asked], object]) -> Callable[[Request], Awaitable[Response]]:
    async def endpoint(request: Request) -> Response:
        try:
            asked = await request.json()
        except (ValueError, RecursionError, ClientDisconnect):
            asked = None
        try:
            result, status = await run_in_threadpool(answer, _given({"body": asked}, "body", dict)), 200
        except BleedflowError as error:
            result, status = {"kind": type(error).__name__, "message": str(error)}, 400
        if isinstance(result, bytes):
            return Response(result, media_type="application/octet-stream")
        # As ASCII, since a name may hold bytes that are no text.
        return Response(json.dumps(result), status, media_type="application/json")

    return endpoint


def _given(asked: Asked, key: str, kind: type, of: type | None = None) -> Any:
    value = asked.get(key)
    if type(value) is not kind or (isinstance(value, list) and any(type(item) is not of for item in value)):
        raise UsageError(f"the request's {key} is missing or wrong", fix="Load the page again.")
    return value


def _track(session: Session, number: int) -> Track:
    if not 0 <= number < len(session.song.tracks):
        raise UsageError(f"the song has no track {number}", fix="Load the page again.")
    return session.song.tracks[number]


def _span(asked: Asked, session: Session) -> range:
    if not (
        span := range(max(0, _given(asked, "start", int)), min(_given(asked, "stop", int), session.song.n_samples))
    ):
        raise UsageError("this stretch lies outside the song", fix="Load the page again.")
    return span


def _columns(asked: Asked, span: range) -> int:
    return int(max(1, min(_given(asked, "columns", int), MOST_COLUMNS, len(span))))
