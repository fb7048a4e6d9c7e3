"""Random sessions whose clean tracks are known."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import signal

from bleedflow.dsp.arrays import Floats
from bleedflow.dsp.levels import db_to_amplitude
from bleedflow.separators.base import Routing
from training.scenes import drums, players
from training.scenes.rooms import Room
from training.scenes.sound import Sources, Studio, levelled

MICROPHONE_ODDS = (0.95, 0.95, 0.3, 0.45, 0.4, 0.3, 0.4, 0.8, 0.25)  # that each of a kit's is in use
KINDS = {"kit": 0.35, "hard kit": 0.3, "band": 0.15, "ensemble": 0.13, "talk": 0.07}
SAMPLES = 7_000_000  # in a scene, over all its tracks, at most


@dataclass
class Track:
    """A microphone. Tracks with one `source` hear the same player. Only a `reference` is taken out of others."""

    own: Floats
    bleed: Floats
    source: int
    ambient: bool = False
    reference: bool = True


@dataclass(frozen=True)
class Scene:
    recorded: Floats
    truth: Floats
    routing: Routing
    rate: int


def make_scene(seed: list[int], sources: Sources, longest_s: float, kind: str | None = None) -> Scene:
    """Return a scene of one of the `KINDS`, by default at random."""
    rng = np.random.default_rng(seed)
    kind = kind or str(rng.choice(list(KINDS), p=list(KINDS.values())))
    count = int(rng.choice([12, 16, 24]) if rng.random() < 0.04 else rng.choice([2, 3, 3, 4, 4, 5, 6]))
    slow = count > 8 or (kind == "talk" and rng.random() < 0.6)
    rate = 16000 if slow else int(rng.choice([16000, 22050, 32000, 44100, 48000], p=[0.2, 0.15, 0.05, 0.5, 0.1]))
    seconds = min(longest_s * rng.uniform(0.55, 1), SAMPLES / rate / {"kit": 8, "hard kit": 12}.get(kind, count))
    studio = Studio(rng, rate, round(seconds * 10) * rate // 10, sources)
    room = Room(studio)
    if kind == "kit":
        tracks = _kit(studio, room)
    elif kind == "hard kit":
        tracks = _hard_kit(studio, room)
    elif kind == "talk":
        tracks = _together(studio, room, players.conversation(studio, min(count, 6)), rng.uniform(-24, -7))
    else:
        parts = _band(studio, room, count) if kind == "band" else _ensemble(studio, count)
        tracks = _together(studio, room, parts, rng.uniform(-32, -7) - 4 * np.log10(count))
    recorded, truth = np.stack([_console(studio, track) for track in tracks], axis=1)
    source, ambient, reference = (
        np.array([getattr(track, key) for track in tracks]) for key in ("source", "ambient", "reference")
    )
    return Scene(
        recorded, truth, Routing(source, ambient, (source[:, None] != source) & ~ambient[:, None] & reference), rate
    )


def _kit(studio: Studio, room: Room) -> list[Track]:
    """Return some of a kit's microphones, near or far, and perhaps players beside it."""
    odds = np.array(MICROPHONE_ODDS) * np.where(np.isin(np.arange(9), (0, 1, 7, 8)), 1, studio.pick((0, 1, 1.9)))
    used = sorted({*np.flatnonzero(studio.rng.random(9) < odds).tolist(), drums.SNARE_TOP})
    used = used if len(used) > 1 else [*used, drums.OVERHEAD]
    beside = studio.pick((0, 0, 0, 1, 1, 2))
    microphones = sorted({*used, drums.ROOM}) if beside else used
    kit, looser = drums.perform(studio, room, microphones), studio.pick((1, studio.gain(0, 20)))
    tracks = []
    for microphone, own, bleed in zip(microphones, kit.own, kit.bleed, strict=True):
        if microphone in used and not (beside and microphone == drums.ROOM and len(used) > 2):
            source = drums.SNARE_TOP if microphone == drums.SNARE_BOTTOM else microphone
            ambient = microphone >= drums.OVERHEAD
            reference = ambient or bool(own.any()) or studio.chance(0.3)
            tracks.append(Track(own, bleed * looser * studio.gain(-4, 4), source, ambient, reference))
    if not beside:
        return tracks
    tune = players.compose(studio)
    parts = [
        players.singer(studio) if studio.chance(0.75 - 0.6 * number) else players.instrument(studio, tune)
        for number in range(beside)
    ]
    others, far = _together(studio, room, parts, studio.rng.uniform(-28, -10), tracks), levelled(kit.bleed[-1])
    for number, track in enumerate(others):
        heard = room.emit(far, -10, 2000, 50).heard(0.002, -3) if number else studio.equalised(far, 3)
        track.bleed += levelled(heard) * studio.gain(-20, 3)
    return tracks + others


def _hard_kit(studio: Studio, room: Room) -> list[Track]:
    """Return drums whose own sound is easily taken for bleed: toms in fills, or few microphones that stand far off."""
    loose = studio.chance(0.4)
    wanted = (0.9, 1, 0, 0.35, 0, 0, 0, 0.3, 0.9) if loose else (0.5, 1, 0.1, 0.3, 1, 0.9, 0.7, 0.8, 0.2)
    microphones = sorted(
        {*np.flatnonzero(studio.rng.random(9) < wanted).tolist(), drums.ROOM if loose else drums.SNARE_TOP}
    )
    kit, looser = (
        drums.perform(studio, room, microphones, hard=True),
        studio.gain(10, 22) if loose else studio.gain(-3, 8),
    )
    return [
        Track(
            own, bleed * looser, drums.SNARE_TOP if number == drums.SNARE_BOTTOM else number, number >= drums.OVERHEAD
        )
        for number, own, bleed in zip(microphones, kit.own, kit.bleed, strict=True)
    ]


def _band(studio: Studio, room: Room, count: int) -> list[Floats]:
    tune = players.compose(studio)
    if studio.chance(0.12):
        return [players.noise_notes(studio) for _ in range(count)]
    parts = [
        players.singer(studio) if studio.chance(0.1 if number else 0.8) else players.instrument(studio, tune)
        for number in range(count)
    ]
    if studio.chance(0.6):  # the whole kit on one track
        kit = drums.perform(studio, room, [0, drums.SNARE_TOP, drums.OVERHEAD])
        parts[-1] = levelled(
            sum(levelled(track) * studio.gain(-10, 0) for track in kit.own + kit.bleed) + studio.silence()
        )
    return parts


def _ensemble(studio: Studio, count: int) -> list[Floats]:
    """Return players who share harmonics and never rest. Two may be in unison."""
    tune = players.compose(studio)
    lines = [players.line(studio, tune, int(studio.rng.integers(36, 62)), rests=False) for _ in range(count)]
    if studio.chance(0.6):  # all move together, from chord to chord
        lowest = studio.rng.integers(36, 62, count)
        lines = [
            [replace(note, pitch=studio.pick(tune.chord(note.start_s, low)[:3])) for note in lines[0]] for low in lowest
        ]
    if studio.chance(0.3):
        lines[1] = lines[0]
    return [players.held_part(studio, notes) for notes in lines]


def _together(
    studio: Studio, room: Room, parts: list[Floats], bleed_db: float, around: list[Track] | None = None
) -> list[Track]:
    """Return a close microphone for each part. All hear each other, and the tracks `around` hear them too."""
    rng, around = studio.rng, around or []
    unsteady_db, spread_db = studio.pick((None, None, -26, -16, -8, -2)), studio.pick((0, 3, 3, 8))
    tracks = [Track(studio.silence(), studio.silence(), drums.MICROPHONES + number) for number in range(len(parts))]
    wired = studio.pick(tracks) if studio.chance(0.12) and len(parts) > 2 else None  # a DI, which hears no one else
    for part, own in zip(parts, tracks, strict=True):
        source = room.emit(part, unsteady_db, studio.between(60, 5000), studio.pick((0.5, 0.5, 3, 30)))
        own.own += source.heard(rng.uniform(0, 6e-4), rng.uniform(-40, -12), steady=True)
        for track in (*tracks, *around):
            if track is not own and track is not wired:
                level = db_to_amplitude(rng.normal(bleed_db, spread_db))
                level = (
                    min(level, 1)
                    if any(track is other for other in tracks)
                    else studio.gain(-40, -20) * (track.own + track.bleed).std()
                )
                track.bleed += (
                    source.heard(rng.uniform(0.002, 0.014), rng.uniform(-8, 10), colour_db=studio.pick((0, 3))) * level
                )
    if len(tracks) > 2 and studio.chance(0.1):  # a player with no track, whose sound cannot be told from a track's own
        tracks[0].reference = False
    return tracks


def _console(studio: Studio, track: Track) -> Floats:
    """Return (recorded, truth), after a preamp's noise, an equaliser and perhaps a compressor."""
    both = np.array([track.own + track.bleed, track.own], np.float32)
    both = studio.equalised(both, 3)
    hiss = studio.noise(studio.n_samples)
    noise = hiss if studio.chance(0.5) else levelled(studio.equalised(hiss, 8))
    both = both / (both[0].std() + 1e-12) + noise * studio.gain(-80, studio.pick((-55, -55, -30)))
    if studio.chance(0.1):
        pole = np.exp(-1 / (studio.between(0.01, 0.15) * studio.rate))
        level = np.sqrt(signal.lfilter([1 - pole], [1, -pole], both[0] ** 2))
        both *= np.maximum(level / studio.between(0.3, 1.5), 1) ** -studio.rng.uniform(0.4, 0.85)
    return np.asarray(both * 0.03, np.float32)
