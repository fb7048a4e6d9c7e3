"""Real bleed: hits that nine microphones recorded at once on one drum kit, put together into grooves, and
the room microphone of a real band.
"""

from pathlib import Path

import numpy as np
import soundfile as sf
from numpy.random import Generator
from scipy import signal

from benchmarks.scenes import data, drummer
from benchmarks.scenes.recording import RATE, Song
from bleedflow.dsp.levels import db_to_amplitude

SECONDS = 60
KIT_MICS = drummer.MICS[:-1]  # all but the room microphone


def kit(rng: Generator, unplayed: str = "") -> Song:
    """A groove put together from hits that eight microphones recorded in a real room."""
    tracks, own = _play_kit(rng, unplayed)
    return Song(
        dict(zip(KIT_MICS, tracks, strict=False)), dict(zip(KIT_MICS, own, strict=False)), unscored={"Overhead"}
    )


def singer(rng: Generator) -> Song:
    """A voice on the room microphone of that kit, with the drums as loud as the voice."""
    *close, room = _play_kit(rng)[0]
    voice = np.resize(data.stems("country1", ("vocal",))["vocal"], len(room)) * room.std()
    tracks = dict(zip(KIT_MICS, close, strict=True)) | {"Vocal": voice + room}
    return Song(tracks, {"Vocal": voice}, unscored=set(KIT_MICS))


def rock(rng: Generator) -> Song:
    """Open hats and crashes, and toms that are hit three times, so that they hold mostly snare."""
    mics = ("Kick", "Snare top", "Overhead", "Room", "Tom 1", "Tom 2", "Floor tom")
    names = ("01_Kick", "02_Snare", "03_Overhead", "04_Room", "05_Tom1", "06_Tom2", "07_Tom3")
    return _drums(data.folder() / "grooves/rock-6-3-2.csv", dict(zip(mics, names, strict=True)), rng, tom_hits=3)


def jazz(rng: Generator) -> Song:
    """A ride that never stops, ghost notes and a feathered kick, on tracks with no names."""
    return _drums(
        data.folder() / "grooves/jazz-1-1-5.csv", {mic: f"Audio {n}" for n, mic in enumerate(drummer.MICS[:8], 1)}, rng
    )


def three_mics(rng: Generator) -> Song:
    """The hat and the toms have no microphone of their own."""
    return _drums(data.folder() / "grooves/funk-8-2-12.csv", {"Kick": "BD", "Snare top": "SN", "Overhead": "OH"}, rng)


def loose_mics(rng: Generator) -> Song:
    """The close microphones stand further off, and the overhead is mostly room."""
    song = _drums(data.folder() / "grooves/funk-8-2-12.csv", {"Kick": "Kick", "Snare top": "Snare", "Room": "OH"}, rng)
    for name in ("Kick", "Snare"):
        song.tracks[name] = song.truth[name] + 8 * (song.tracks[name] - song.truth[name])
    return song


def idle_toms(rng: Generator) -> Song:
    """Toms that are never hit and a hat that is played softly, in microphones that hold mostly snare."""
    names = {
        "Kick": "Kik",
        "Snare top": "Snr",
        "Overhead": "OH",
        "Tom 1": "T1",
        "Tom 2": "T2",
        "Floor tom": "FT",
        "Hi-hat": "HH",
    }
    song = _drums(data.folder() / "grooves/rock-6-2-3.csv", names, rng, tom_hits=0)
    for name in ("T1", "T2", "FT", "HH"):
        bleed = 6 * (song.tracks[name] - song.truth[name])
        song.truth[name] = song.truth[name] + 0.003 * bleed.std() * rng.standard_normal(len(bleed), np.float32)
        song.tracks[name] = song.truth[name] + bleed
    return Song(song.tracks, song.truth, unscored={"OH"})


def gig(rng: Generator) -> Song:
    """A drummer with cymbals, 6 dB below the voice in its microphone. The voice leaks back."""
    song = _drums(data.folder() / "grooves/rock-6-1-5.csv", {mic: mic for mic in drummer.MICS}, rng)
    return with_player(song, "Room", "Lead Vox", data.stems("grunge", ("vocal",))["vocal"], 6, _studio(), rng)


def live_room(rng: Generator) -> Song:
    """Real bleed of a whole band, 3 dB below a voice."""
    song = Song(session_tracks(data.folder() / "sessions/heart", 30, SECONDS), {})
    return with_player(song, "04_Room", "04_Vocal", data.stems("80srock", ("vocal",))["vocal"], 3, _studio(), rng)


def buried(rng: Generator) -> Song:
    """Real bleed of a whole band, 3 dB above a guitar that never rests."""
    song = Song(session_tracks(data.folder() / "sessions/heart", 30, SECONDS), {})
    return with_player(song, "04_Room", "04_Gtr3", data.stems("grunge", ("guitar",))["guitar"], -3, _studio(), rng)


def session_tracks(session: Path, start_s: float, seconds: float) -> dict[str, np.ndarray]:
    """Return a part of a real band's tracks, but for its singer's."""
    paths = [path for path in sorted(session.glob("*.mp3")) if "Vox" not in path.name]
    if not paths:
        raise SystemExit(f"{session} holds no MP3 files. docs/benchmarks.md gives the layout.")
    first = round(start_s * RATE)
    return {path.stem: sf.read(path, always_2d=True)[0][first : first + round(seconds * RATE), 0] for path in paths}


def _studio() -> list[np.ndarray]:
    return [sf.read(path)[0] for path in sorted((data.folder() / "rooms/absorbers-100").glob("*.flac"))]


def _drums(groove: Path, names: dict[str, str], rng: Generator, *, tom_hits: int | None = None) -> Song:
    """`names` gives the track name of each microphone in use. Each tom is hit at most `tom_hits` times."""
    notes = [note for note in drummer.read_groove(groove) if note[0] < SECONDS]
    if tom_hits is not None:
        toms = [[note for note in notes if note[1] == tom] for tom in ("Tom1", "Tom2", "Tom4")]
        kept = {note for hits in toms for note in sorted(hits, key=lambda note: -note[2])[:tom_hits]}
        notes = [note for note in notes if note in kept or not note[1].startswith("Tom")]
    heard = drummer.play(notes, drummer.kit_hits(data.folder() / "kit"), drummer.OWNERS, SECONDS, rng)
    tracks, own = ({name: part[drummer.MICS.index(mic)] for mic, name in names.items()} for part in heard)
    return Song(tracks, own, unscored={name for name in tracks if not own[name].any()})


def with_player(
    song: Song, mic: str, name: str, dry: np.ndarray, above_db: float, room: list[np.ndarray], rng: Generator
) -> Song:
    """Add a player on `mic`, `above_db` louder than all else in it, who leaks into the others and alone is scored."""
    bleed = song.tracks.pop(mic)
    own = np.resize(dry, len(bleed)) / dry.std() * bleed.std() * db_to_amplitude(above_db)
    for other, number in zip(song.tracks, rng.permutation(len(room)), strict=False):
        image = signal.oaconvolve(own, room[number][:, 0])[: len(own)]
        song.tracks[other] = song.tracks[other] + image / image.std() * song.tracks[other].std() * db_to_amplitude(-30)
    return Song(song.tracks | {name: own + bleed}, {name: own}, unscored=set(song.tracks))


def _play_kit(rng: Generator, unplayed: str = "") -> np.ndarray:
    """Return (2, microphones, n_samples): all that KIT_MICS and the room microphone hear, and their own drums."""
    owners = {"KdrumR": [0], "Snare": [1, 2], "HihatClosed": [3], "Tom1": [4], "Tom2": [5], "Tom4": [6], "CrashL": []}
    hits = {
        piece: [
            np.column_stack([sf.read(path)[0], sf.read(path.parent / "room" / path.name)[0]])
            for path in sorted((data.folder() / "kit" / piece).glob("*.flac"))
        ]
        for piece in owners
    }
    heard = np.zeros((2, 44 * RATE, len(KIT_MICS) + 1))
    for step in range(20 * 16):
        for piece in _groove(*divmod(step, 16), rng):
            if piece == unplayed:
                continue
            start = int((0.1 + step / 8 + rng.normal(0, 0.004)) * RATE)
            hit = hits[piece][rng.integers(len(hits[piece]) // 3, len(hits[piece]))][: 44 * RATE - start]
            heard[0, start : start + len(hit)] += hit
            heard[1][start : start + len(hit), owners[piece]] += hit[:, owners[piece]]
    return heard.transpose(0, 2, 1)


def _groove(bar: int, sixteenth: int, rng: Generator) -> list[str]:
    if bar % 4 == 3 and sixteenth >= 8:
        return [("Snare", "Tom1", "Tom2", "Tom4")[(sixteenth - 8) // 2]]
    plays = {
        "CrashL": bar % 4 == 0 and sixteenth == 0,
        "HihatClosed": sixteenth % 2 == 0,
        "Snare": sixteenth in (4, 12) or rng.random() < 0.03,
        "KdrumR": sixteenth in (0, 8) or (sixteenth in (3, 6, 10, 14) and rng.random() < 0.4),
    }
    return [piece for piece, now in plays.items() if now]
