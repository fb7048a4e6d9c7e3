"""Random sessions whose clean tracks are known."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import signal

from bleedflow.dsp.arrays import Flags, Floats
from bleedflow.dsp.levels import db_to_amplitude
from bleedflow.separators.base import Routing
from training.scenes import drums, players
from training.scenes.rooms import Emitted, Room
from training.scenes.sound import Sources, Studio, levelled

MICROPHONE_ODDS = (0.95, 0.95, 0.3, 0.45, 0.4, 0.3, 0.4, 0.8, 0.25)  # that each of a kit's is in use
KINDS = {"kit": 0.13, "hard kit": 0.1, "tight kit": 0.18, "gig": 0.27, "band": 0.13, "ensemble": 0.15, "talk": 0.04}
SAMPLES = 7_000_000  # in a scene, over all its tracks, unless it would then be shorter than
SHORTEST_SHARE = 0.4  # of the longest


@dataclass
class Track:
    """A microphone. Tracks with one `source` hear the same player. Only a `reference` is taken out of others."""

    own: Floats
    bleed: Floats
    source: int
    ambient: bool = False
    reference: bool = True
    hiss: float = 1.0  # times the usual


@dataclass(frozen=True)
class Scene:
    recorded: Floats
    truth: Floats
    routing: Routing
    rate: int
    close: Flags  # whatever the routing says
    drums: Flags


def make_scene(seed: list[int], sources: Sources, longest_s: float) -> Scene:
    """Return a scene of one of the `KINDS`."""
    rng = np.random.default_rng(seed)
    kind = str(rng.choice(list(KINDS), p=list(KINDS.values())))
    count = int(rng.choice([10, 14, 20]) if rng.random() < 0.05 else rng.choice([2, 3, 3, 4, 4, 5, 6, 8]))
    rate = int(rng.choice([16000, 22050, 32000, 44100, 48000], p=[0.07, 0.08, 0.05, 0.6, 0.2]))
    affordable_s = SAMPLES / rate / (count if kind in ("band", "ensemble", "talk") else 7)
    seconds = max(min(longest_s * rng.uniform(0.5, 1), affordable_s), SHORTEST_SHARE * longest_s)
    seconds = min(seconds, 0.55 * longest_s) if kind == "tight kit" else seconds
    studio = Studio(rng, rate, round(seconds * 10) * rate // 10, sources)
    room = Room(studio)
    if kind in ("kit", "gig"):
        tracks = _kit(studio, room, studio.pick((1, 2, 2, 3, 3, 4)) if kind == "gig" else 0)
    elif kind == "hard kit":
        tracks = _hard_kit(studio, room)
    elif kind == "tight kit":
        tracks = _tight_kit(studio, room)
    elif kind == "talk":
        tracks = _together(studio, room, players.conversation(studio, min(count, 6)), rng.uniform(-24, -5))
    else:
        parts = _band(studio, room, count) if kind == "band" else _ensemble(studio, count)
        tracks = _together(studio, room, parts, rng.uniform(-28, -3) - 5 * np.log10(count))
    recorded, truth = np.stack([_console(studio, track) for track in tracks], axis=1)
    source, ambient, reference = (
        np.array([getattr(track, key) for track in tracks]) for key in ("source", "ambient", "reference")
    )
    close, is_drum = ~ambient, source < drums.MICROPHONES
    # Roles are sometimes misjudged: an overhead is taken for a close microphone, or one source for two.
    ambient = ambient & (rng.random(len(tracks)) > 0.1)
    source = np.arange(len(tracks)) if studio.chance(0.06) else source
    may_leak = (source[:, None] != source) & ~ambient[:, None] & reference
    return Scene(recorded, truth, Routing(source, ambient, may_leak), rate, close, is_drum)


def _kit(studio: Studio, room: Room, beside: int) -> list[Track]:
    """Return some of a kit's microphones, near or far, and so many players `beside` it."""
    odds = np.array(MICROPHONE_ODDS) * np.where(np.isin(np.arange(9), (0, 1, 7, 8)), 1, studio.pick((0, 1, 1.9)))
    used = sorted({*np.flatnonzero(studio.rng.random(9) < odds).tolist(), drums.SNARE_TOP})
    used = used if len(used) > 1 else [*used, drums.OVERHEAD]
    microphones = sorted({*used, drums.ROOM}) if beside else used
    kit, loose, tracks = drums.perform(studio, room, microphones), studio.chance(0.4 if beside else 0.65), []
    for microphone, own, bleed in zip(microphones, kit.own, kit.bleed, strict=True):
        if microphone in used and not (beside and microphone == drums.ROOM and len(used) > 2):
            source = drums.SNARE_TOP if microphone == drums.SNARE_BOTTOM else microphone
            ambient = microphone >= drums.OVERHEAD
            reference = ambient or bool(own.any()) or studio.chance(0.3)
            tracks.append(Track(own, _further(studio, own, bleed) if loose else bleed, source, ambient, reference))
    if not beside:
        return tracks
    tune = players.compose(studio)
    parts = [players.singer(studio) if studio.chance(0.65) else players.instrument(studio, tune)]
    while len(parts) < beside:
        parts += players.players_of_a_part(studio, tune, min(studio.pick((1, 1, 2)), beside - len(parts)))
    others, far = _together(studio, room, parts, studio.rng.uniform(-28, -5), tracks), levelled(kit.bleed[-1])
    for number, track in enumerate(others):
        heard = room.emit(far, -10, 2000, 50).heard(0.002, -3) if number else studio.equalised(far, 3)
        if number and studio.chance(0.5):  # an amplifier's microphone hears little else
            track.bleed = track.bleed * studio.gain(-20, 0) + levelled(heard) * studio.gain(-35, -10)
            continue
        if len(others) > 1 and studio.chance(0.5):  # the band is as loud here as the kit
            track.bleed = levelled(track.bleed + 1e-9 * far) * studio.gain(-10, 4)
        track.bleed = track.bleed + levelled(heard) * studio.gain(-14, 6)
    return tracks + others


def _further(studio: Studio, own: Floats, bleed: Floats) -> Floats:
    """Return the bleed of a microphone that stands further from its drum, up to where it is as loud as that."""
    return bleed * float(np.clip(own.std() / (bleed.std() + 1e-9) * studio.gain(-24, 2), 1, 40))


def _hard_kit(studio: Studio, room: Room) -> list[Track]:
    """Return drums whose own sound is easily taken for bleed: toms in fills, or few microphones that stand far off."""
    loose = studio.chance(0.55)
    wanted = (0.9, 1, 0, 0.25, 0, 0, 0, 0.8, 0.7) if loose else (0.5, 1, 0.1, 0.3, 1, 0.9, 0.7, 0.8, 0.2)
    microphones = sorted({*np.flatnonzero(studio.rng.random(9) < wanted).tolist(), drums.SNARE_TOP})
    microphones = microphones if len(microphones) > 2 else sorted({*microphones, 0, drums.ROOM})
    kit = drums.perform(studio, room, microphones, hard=True)
    return [
        Track(
            own,
            _further(studio, own, bleed) if loose else bleed * studio.gain(-3, 8),
            drums.SNARE_TOP if number == drums.SNARE_BOTTOM else number,
            number >= drums.OVERHEAD,
        )
        for number, own, bleed in zip(microphones, kit.own, kit.bleed, strict=True)
    ]


def _tight_kit(studio: Studio, room: Room) -> list[Track]:
    """Return a kit in which each drum seems to be explained by the other microphones, as bleed would be.

    Little of it is coherent, the bleed is loud, and the overheads may have been moved earlier to line them up.
    """
    rng, wanted = studio.rng, (0.9, 1, 0.15, 0.4, 0.2, 0.1, 0.15, 0.85, 0.6)
    microphones = np.flatnonzero(rng.random(drums.MICROPHONES) < wanted).tolist()
    microphones = microphones if len(microphones) > 2 else sorted({*microphones, 0, drums.OVERHEAD})
    kit, aligned, quiet = drums.perform(studio, room, microphones), studio.chance(0.5), studio.chance(0.5)

    def scattered(sound: Floats) -> Floats:
        source = room.emit(sound, rng.uniform(-6, 15), studio.pick((0, 0, 150)), studio.between(3, 100))
        return source.heard(0, rng.uniform(-25, -3), colour_db=4) * sound.std()

    tracks = []
    for number, own, bleed in zip(microphones, kit.own, kit.bleed, strict=True):
        ambient, heard = number >= drums.OVERHEAD, scattered(bleed) if studio.chance(0.7) else bleed
        if ambient and aligned:
            heard = np.roll(heard, -round(rng.uniform(0.001, 0.004 + 0.004 * (number == drums.ROOM)) * studio.rate))
        tail = room.emit(own, None).heard(0, rng.uniform(-20, 0), colour_db=5) * own.std()
        kept = tail if studio.chance(0.6) else own
        heard = heard * float(np.clip(kept.std() / (heard.std() + 1e-9) * studio.gain(-20, 1), 0.7, 60))
        source = drums.SNARE_TOP if number == drums.SNARE_BOTTOM else number
        tracks.append(Track(kept, heard, source, ambient, ambient or bool(own.any()), hiss=0.01 if quiet else 1))
    return tracks


def _band(studio: Studio, room: Room, count: int) -> list[Floats]:
    tune = players.compose(studio)
    if studio.chance(0.08):
        return [players.noise_notes(studio) for _ in range(count)]
    parts = [players.singer(studio) for _ in range(studio.pick((0, 1, 1, 1, 1, 2)))]
    while len(parts) < count:
        parts += players.players_of_a_part(studio, tune, min(studio.pick((1, 1, 1, 2)), count - len(parts)))
    if studio.chance(0.4):  # one comes in late
        late = int(studio.rng.integers(count))
        parts[late] = levelled(parts[late] * np.clip(20 * (studio.times_s(studio.seconds) - studio.seconds / 2), 0, 1))
    if studio.chance(0.6):  # the whole kit on one track
        kit = drums.perform(studio, room, [0, drums.SNARE_TOP, drums.OVERHEAD])
        parts[-1] = levelled(
            sum(levelled(track) * studio.gain(-10, 0) for track in kit.own + kit.bleed) + studio.silence()
        )
    return parts


def _ensemble(studio: Studio, count: int) -> list[Floats]:
    """Return players who share harmonics and never rest. They may be in unison, in pairs."""
    tune = players.compose(studio)
    lines = [players.line(studio, tune, int(studio.rng.integers(36, 62)), rests=False) for _ in range(count)]
    if studio.chance(0.6):  # all move together, from chord to chord
        lowest = studio.rng.integers(36, 62, count)
        lines = [
            [replace(note, pitch=studio.pick(tune.chord(note.start_s, low)[:3])) for note in lines[0]] for low in lowest
        ]
    if studio.chance(0.5):
        lines = [lines[number % max(count // 2, 1)] for number in range(count)]
    return [players.held_part(studio, notes) for notes in lines]


def _together(
    studio: Studio, room: Room, parts: list[Floats], bleed_db: float, around: list[Track] | None = None
) -> list[Track]:
    """Return a close microphone for each part. All hear each other, and the tracks `around` hear them too."""
    rng, around = studio.rng, around or []
    unsteady_db, spread_db = studio.pick((None, None, None, -30, -24, -18, -13, -8, -3, 6)), studio.pick((0, 3, 5, 8))
    tracks = [Track(studio.silence(), studio.silence(), drums.MICROPHONES + number) for number in range(len(parts))]
    wired = studio.pick(tracks) if studio.chance(0.12) and len(parts) > 2 else None  # a DI, which hears no one else
    if studio.chance(0.12):  # a stereo pair
        tracks.append(Track(studio.silence(), studio.silence(), tracks[-1].source))
    distant = [studio.gain(-8, 8) for _ in tracks]
    for number, part in enumerate(parts):
        source = room.emit(part, unsteady_db, studio.between(60, 5000), studio.pick((0.5, 0.5, 3, 30)))
        for track, further in zip(tracks, distant, strict=True):
            if track.source == tracks[number].source:
                track.own += source.heard(rng.uniform(0, 6e-4), rng.uniform(-40, -12), steady=track is tracks[number])
            elif track is not wired:
                track.bleed += _afar(studio, source) * min(
                    further * db_to_amplitude(rng.normal(bleed_db, spread_db)), 1
                )
        for track in around:
            # An overhead hears the band as well as the drums.
            reach = studio.gain(-30, -3) if track.ambient else studio.gain(-40, -15)
            track.bleed = track.bleed + _afar(studio, source) * (reach * (track.own + track.bleed).std())
    if len(tracks) > 2 and studio.chance(0.1):  # a player with no track, whose sound cannot be told from a track's own
        tracks[0].reference = False
    return tracks


def _afar(studio: Studio, source: Emitted) -> Floats:
    return source.heard(studio.rng.uniform(0.002, 0.014), studio.rng.uniform(-8, 12), colour_db=studio.pick((0, 3)))


def _console(studio: Studio, track: Track) -> Floats:
    """Return (recorded, truth), after a preamp's noise, an equaliser and perhaps a compressor."""
    both = np.array([track.own + track.bleed, track.own], np.float32)
    both = studio.equalised(both, 3)
    hiss = studio.noise(studio.n_samples)
    noise = hiss if studio.chance(0.5) else levelled(studio.equalised(hiss, 8))
    both = both / (both[0].std() + 1e-12) + track.hiss * noise * studio.gain(-80, studio.pick((-55, -55, -30)))
    if studio.chance(0.1):
        pole = np.exp(-1 / (studio.between(0.01, 0.15) * studio.rate))
        level = np.sqrt(signal.lfilter([1 - pole], [1, -pole], both[0] ** 2))
        both *= np.maximum(level / studio.between(0.3, 1.5), 1) ** -studio.rng.uniform(0.4, 0.85)
    return np.asarray(both * 0.03, np.float32)
