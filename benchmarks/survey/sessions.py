"""The kinds of random session. One depends only on the seed and its name, so that it can be built again alone."""

import zlib
from collections.abc import Callable, Iterator, Sequence
from itertools import cycle
from typing import TypeVar

import numpy as np
from numpy.random import Generator
from scipy import ndimage, signal

from benchmarks import scenes
from benchmarks.scenes import drummer, kits
from benchmarks.scenes.measured import CHORDS
from benchmarks.scenes.recording import HISS_DB, RATE, Song
from benchmarks.survey.material import Kit, Material, Parts, Room
from bleedflow.dsp.levels import db_to_amplitude

Item = TypeVar("Item")
UNNAMED_SHARE = 0.3


def kit(material: Material, rng: Generator) -> Song:
    return _drums(material.kit, material, rng.uniform(25, 45), rng)


def dry_kit(material: Material, rng: Generator) -> Song:
    """A kit that is never trained on. It is very dry, and its hat and toms have no microphones."""
    return _drums(material.dry_kit, material, rng.uniform(25, 45), rng)


def gig(material: Material, rng: Generator) -> Song:
    """A player on the kit's far microphone, from well above the drums to below them."""
    parts, name = _pick(material.bands, rng)(), _pick(("vocal", "vocal", "guitar"), rng)
    song = _drums(material.kit, material, len(parts[name]) / RATE, rng)
    above_db = rng.uniform(-6, 12)
    return kits.with_player(song, material.kit.mics[-1], name, parts[name], above_db, _pick(material.rooms, rng), rng)


def band(material: Material, rng: Generator) -> Song:
    """One player comes in late, and the quietest may lie below the bleed."""
    dry = _pick(material.bands, rng)()
    late = _pick(list(dry), rng)
    dry[late] = dry[late] * np.clip(np.arange(len(dry[late])) / RATE - rng.uniform(5, 15), 0, 0.05) * 20
    return _together(dry, _pick(material.rooms, rng), (-3, 25), rng)


def ensemble(material: Material, rng: Generator) -> Song:
    """Three to eight players on four parts, so that some play the same notes."""
    lengths_s = rng.choice([0.4, 0.8, 1.2, 1.6], 30)
    chords = np.array([CHORDS[i] for i in rng.integers(len(CHORDS), size=30)])
    dry = {f"Desk {n + 1}": material.line(list(chords[:, n % 4]), lengths_s, rng) for n in range(rng.integers(3, 9))}
    return _together(dry, _pick(material.rooms, rng), (5, 20), rng)


def talk(material: Material, rng: Generator) -> Song:
    """Two to six people who interrupt each other. The last of them seldom speaks."""
    people = int(rng.integers(2, 7))
    dry, start = np.zeros((people, 40 * RATE), np.float32), 0
    for turn, number in enumerate(rng.permutation(len(material.speech))):
        words = material.speech[number]()[: dry.shape[1] - start]
        person = people - 1 if turn == people - 1 else turn % max(people - 1, 2)
        dry[person, start : start + len(words)] += words
        start += max(len(words) - int(rng.uniform(-0.5, 1.5) * RATE), RATE)
        if start > dry.shape[1] - RATE:
            break
    return _together({f"Mic {n}": x for n, x in enumerate(dry, 1)}, _pick(material.rooms, rng), (3, 18), rng)


def doubled(material: Material, rng: Generator) -> Song:
    """Two guitars play one part, into microphones that hear little else. So each looks like bleed of the other."""
    dry = _pick(material.bands, rng)()
    samples = np.arange(len(dry["guitar"]))
    late_s = 0.02 + 0.008 * np.sin(rng.uniform(1.5, 3) * samples / RATE)
    dry["guitar 2"] = np.tanh(np.interp(samples - late_s * RATE, samples, dry["guitar"]))
    return _together(dry, _pick(material.rooms, rng), (18, 35), rng)


def live(material: Material, rng: Generator) -> Song:
    """A player on any microphone of a real session. All that it heard is their bleed, but for a singer's overdub."""
    tracks = kits.session_tracks(_pick(material.sessions, rng), rng.uniform(0, 30), 40)
    mics = [name for name in tracks if any(word in name for word in ("Room", "Overhead", "Tom", "Perc"))]
    name = _pick(("vocal", "vocal", "guitar"), rng)
    dry, room = _pick(material.bands, rng)()[name], _pick(material.rooms, rng)
    return kits.with_player(Song(tracks, {}), _pick(mics, rng), f"Added {name}", dry, rng.uniform(-3, 12), room, rng)


Kind = Callable[[Material, Generator], Song]
KINDS: dict[str, Kind] = {kind.__name__: kind for kind in (kit, dry_kit, gig, band, ensemble, talk)}
WIDER_KINDS: dict[str, Kind] = {kind.__name__: kind for kind in (doubled, live)}


def build(material: Material, name: str, seed: int, scene: scenes.Scene) -> None:
    """Write the session of this `name`, such as gig-07."""
    rng = np.random.default_rng([seed, zlib.crc32(name.encode())])
    song = (KINDS | WIDER_KINDS)[name.partition("-")[0]](material, rng)
    if rng.random() < UNNAMED_SHARE:
        numbered = {old: f"Audio {n}" for n, old in enumerate(song.tracks, 1)}
        tracks, truth = ({numbered[old]: x for old, x in part.items()} for part in (song.tracks, song.truth))
        song = Song(tracks, truth, unscored={numbered[old] for old in song.unscored})
    scenes.write(song, scene, rng)


def _pick(choices: Sequence[Item], rng: Generator) -> Item:
    return choices[rng.integers(len(choices))]


def _drums(real: Kit, material: Material, seconds: float, rng: Generator) -> Song:
    """A kit, retuned and often damped, on some of its microphones, which stand nearer or further."""
    speed, decay_s = int(rng.integers(17, 24)), rng.choice([0.06, 0.15, np.inf, np.inf])

    def altered(piece: str, hit: np.ndarray) -> np.ndarray:
        hit = signal.resample_poly(hit, 20, speed).astype(np.float32)
        is_drum = not piece.startswith(("Hihat", "Crash", "Ride"))
        return hit * np.exp(-np.arange(len(hit), dtype=np.float32) / RATE / decay_s)[:, None] if is_drum else hit

    hits = {
        piece: [altered(piece, hit) for hit in takes[:: -max(len(takes) // 12, 1)][::-1]]
        for piece, takes in real.hits.items()
    }
    heard, own = drummer.play(_pick(material.grooves, rng)(), hits, real.owners, seconds, rng)
    song, share = Song({}, {}), rng.choice([0.2, 0.6, 1])
    for m, name in enumerate(real.mics):
        if m > 1 and any(m in owners for owners in real.owners.values()) and rng.random() > share:
            continue
        song.tracks[name] = heard[m]
        if own[m].any():
            bleed = heard[m] - own[m]
            louder = max(own[m].std() / bleed.std() * db_to_amplitude(-rng.uniform(0, 25)), 1)
            song.tracks[name], song.truth[name] = own[m] + louder * bleed, own[m]
        else:
            song.unscored.add(name)
    return song


def _paths(room: Room, rng: Generator) -> Iterator[np.ndarray]:
    """Yield responses without end. A room has few, so each comes with a delay and a colour of its own."""
    responses = [channel for response in room for channel in response.T]
    for n in cycle(rng.permutation(len(responses))):
        response = responses[n][max(np.argmax(abs(responses[n]) > 0.2 * abs(responses[n]).max()) - 20, 0) :]
        dull = signal.lfilter([1], [1, -rng.uniform(0, 0.7)], response).astype(np.float32)
        yield np.pad(dull, (int(rng.uniform(0.002, 0.012) * RATE), 0))


def _turning(x: np.ndarray, rng: Generator) -> np.ndarray:
    """Return the part of a player's sound that goes another way with each note, which no fixed filter follows."""
    spectrum = signal.stft(x, nperseg=1024)[2]
    field = ndimage.uniform_filter1d(rng.standard_normal((2, 16, spectrum.shape[1]), np.float32), 30)
    bins = np.arange(513, dtype=np.float32) / 512
    weight = (field[0] + 1j * field[1])[(15.99 * np.sqrt(bins)).astype(int)] / field.std() * (bins**0.3)[:, None]
    return signal.istft(spectrum * weight, nperseg=1024)[1][: len(x)]


def _together(dry: Parts, room: Room, input_db: tuple[float, float], rng: Generator) -> Song:
    """Players in a room. Each microphone's own sound lies a random `input_db` above all of its bleed."""
    responses, song = _paths(room, rng), Song({}, {})
    stray = {name: _turning(x, rng) * db_to_amplitude(rng.uniform(-30, -10)) for name, x in dry.items()}

    def heard(x: np.ndarray) -> np.ndarray:
        return signal.oaconvolve(x.astype(np.float32), next(responses))[: len(x)]

    for name, x in dry.items():
        room_sound, hiss = heard(x), db_to_amplitude(HISS_DB) * rng.standard_normal(len(x), np.float32)
        own = x / x.std() + 0.1 * room_sound / room_sound.std() + hiss
        images = [heard(dry[other]) + heard(stray[other]) for other in dry if other != name]
        bleed = sum(image / image.std() * db_to_amplitude(rng.uniform(-15, 0)) for image in images)
        song.tracks[name] = own + bleed / np.std(bleed) * db_to_amplitude(-rng.uniform(*input_db))
        song.truth[name] = own
    return song
