"""Drummers' performances on real, sampled and synthesised kits, which are retuned, damped and recoloured."""

import csv
from dataclasses import dataclass

import numpy as np
from scipy import signal

from bleedflow.dsp.arrays import Floats
from bleedflow.dsp.levels import amplitude_to_db, db_to_amplitude
from training.scenes.general_midi import Note, render
from training.scenes.rooms import Room
from training.scenes.sound import Studio, levelled

# Each piece's General MIDI note, its own microphones, and its pitch and decay when it is synthesised.
PIECES: dict[str, tuple[int, tuple[int, ...], float, float]] = {
    "KdrumR": (36, (0,), 58, 0.08),
    "Snare": (38, (1, 2), 195, 0.06),
    "HihatClosed": (42, (3,), 0, 0.04),
    "HihatOpen": (46, (3,), 0, 0.3),
    "Tom1": (48, (4,), 150, 0.17),
    "Tom2": (45, (5,), 112, 0.2),
    "Tom4": (41, (6,), 80, 0.25),
    "CrashL": (49, (), 0, 0.6),
    "CrashR": (57, (), 0, 0.6),
    "RideR": (51, (), 0, 0.6),
}
SNARE_TOP, SNARE_BOTTOM, FIRST_TOM, OVERHEAD, ROOM = 1, 2, 4, 7, 8
TOMS = ("Tom1", "Tom2", "Tom4")
MICROPHONES = 9
SNARES, SECOND_KIT = "drums/frankensnare", "drums/tchimera"  # their close microphones hold no bleed
BENCHMARK_GROOVES = ("rock-6-3-2", "jazz-1-1-5", "funk-8-2-12", "rock-6-2-3", "rock-6-1-5")
HIT_S = 2.0

Groove = list[tuple[float, str, int]]  # time in seconds, piece, velocity


@dataclass(frozen=True)
class Kit:
    """What each microphone hears of its own drum, and of the others: (microphones, samples)."""

    own: Floats
    bleed: Floats


def perform(studio: Studio, room: Room, microphones: list[int], *, hard: bool = False) -> Kit:
    """Play a groove. A `hard` one has fills."""
    groove = _groove(studio, fills=hard or studio.chance(0.3))
    kit = Kit(*np.zeros((2, len(microphones), studio.n_samples), np.float32))
    recorded = ("kit", "kit", SECOND_KIT, None) if hard else ("kit", SECOND_KIT, SECOND_KIT, None)
    folder, hits = studio.pick(recorded) if studio.sources.data else None, _dry_hits(studio)
    tuning, dynamics_db, apart_db = studio.rng.normal(0, 0.15), studio.rng.uniform(18, 42), studio.rng.uniform(-26, -10)
    damping_s = studio.pick((99, 99, 99, 0.4, 0.15, 0.07, 0.05))
    for piece, (_, owners, hertz, _) in PIECES.items():
        if not any(name == piece for _, name, _ in groove):
            continue
        decay_s = damping_s * studio.between(0.7, 1.8) if hertz else studio.pick((3, 3, 0.3))
        if folder == "kit":
            takes = _recorded_hits(studio, folder, piece, microphones, tuning)
            heard = _play(studio, groove, piece, _damped(studio, takes, decay_s), dynamics_db)
        elif folder:
            takes = _recorded_hits(studio, folder, piece, [(*owners, OVERHEAD)[0], *microphones], tuning)
            dry, *real = _play(studio, groove, piece, _damped(studio, takes, decay_s), dynamics_db)
            heard = _simulated(studio, room, piece, dry, hits, microphones, apart_db)
            for row in np.flatnonzero(np.any(real, axis=1)).tolist():
                heard[row] = levelled(real[row]) * heard[row].std()
        else:
            dry = _play(studio, groove, piece, _damped(studio, hits[piece], decay_s), dynamics_db)
            heard = _simulated(studio, room, piece, dry, hits, microphones, apart_db)
        for row, microphone in enumerate(microphones):
            (kit.own if microphone in owners else kit.bleed)[row] += heard[row]
    return kit


def _groove(studio: Studio, *, fills: bool) -> Groove:
    rng = studio.rng
    files = [path for path in studio.files("grooves/*.csv") if path.stem not in BENCHMARK_GROOVES]
    if files and studio.chance(0.85):
        with studio.pick(files).open() as file:
            groove = [(float(row["time_s"]), row["piece"], int(row["velocity"])) for row in csv.DictReader(file)]
        from_s, slower = rng.uniform(0, max(0, groove[-1][0] - 1.2 * studio.seconds)), studio.between(0.85, 1.2)
        groove = [((time_s - from_s) * slower + 0.05, piece, velocity) for time_s, piece, velocity in groove]
    else:
        step_s, groove = 15 / rng.uniform(75, 160), []
        for step in range(int(studio.seconds / step_s)):
            odds = {
                "KdrumR": 0.12 + (step % 8 == 0),
                "Snare": 0.06 + (step % 8 == 4),
                "HihatClosed": 1 - step % 2,
                "CrashL": step % 64 == 0,
            }
            for piece in (piece for piece, chance in odds.items() if studio.chance(chance)):
                soft = piece == "Snare" and step % 8 != 4
                groove.append(
                    (0.1 + step * step_s + rng.normal(0, 0.005), piece, int(rng.integers(85, 127)) - 75 * soft)
                )
    toms = studio.pick((0, 0, 1, 3, 8))  # fills, which most grooves have few of
    groove += [(rng.uniform(0, studio.seconds), tom, int(rng.integers(70, 127))) for tom in TOMS * toms]
    if fills:  # the same fill each time, so that one tom's ring seems to follow from the next one's hit
        order, apart_s = rng.permutation(3) if studio.chance(0.3) else range(3), studio.between(0.1, 0.5)
        strokes = studio.pick((1, 2))
        for from_s in np.arange(rng.uniform(1, 5), studio.seconds, rng.uniform(4, 14)):
            groove += [
                (from_s + (beat + stroke / strokes) * apart_s, TOMS[tom], int(rng.integers(85, 127)))
                for beat, tom in enumerate(order)
                for stroke in range(strokes)
            ]
    idle = not fills and studio.chance(0.2)
    return sorted(
        hit for hit in groove if 0 < hit[0] < studio.seconds - 0.1 and not (idle and hit[1].startswith("Tom"))
    )


def _play(studio: Studio, groove: Groove, piece: str, takes: list[Floats], dynamics_db: float) -> Floats:
    """Return one piece's part. Each take is (..., samples), and is chosen by its level."""
    track = np.zeros((*takes[0].shape[:-1], studio.n_samples), np.float32)
    levels_db = amplitude_to_db(np.array([np.linalg.norm(take) + 1e-12 for take in takes]))
    closings_s = [time_s for time_s, name, _ in groove if name == "HihatClosed"]
    for time_s, _, velocity in (hit for hit in groove if hit[1] == piece):
        wanted_db = levels_db.max() - dynamics_db * (1 - velocity / 127)
        take = np.argmin(abs(levels_db - wanted_db) + studio.rng.uniform(0, 5, len(takes)))
        hit = takes[take] * np.float32(db_to_amplitude(wanted_db - levels_db[take]))
        if piece == "HihatOpen":
            open_s = min((closing - time_s for closing in closings_s if closing > time_s + 0.02), default=99)
            hit *= np.exp(-np.maximum(np.arange(hit.shape[-1]) / studio.rate - open_s, 0) / 0.04).astype(np.float32)
        studio.add(track, time_s, hit)
    return track


def _damped(studio: Studio, takes: list[Floats], decay_s: float) -> list[Floats]:
    n_samples = min(takes[0].shape[-1], round(9 * decay_s * studio.rate))
    decay = np.exp(-np.arange(n_samples, dtype=np.float32) / np.float32(studio.rate * decay_s))
    return [take[..., :n_samples] * decay for take in takes]


def _recorded_hits(studio: Studio, folder: str, piece: str, microphones: list[int], tuning: float) -> list[Floats]:
    """Return a real kit's takes, with another tuning and place for each microphone."""
    rng, other_snare = studio.rng, folder == SECOND_KIT and piece == "Snare" and studio.chance(0.8)
    paths = studio.files(f"{SNARES}/{studio.pick(studio.files(f'{SNARES}/*/')).name}/*.flac") if other_snare else []
    paths = paths or studio.files(f"{folder}/{piece}/*.flac")
    faster, level = 2 ** (tuning + rng.normal(0, 0.17)), db_to_amplitude(rng.normal(0, 4))
    chosen = [paths[index] for index in rng.permutation(len(paths))[:10]]
    takes = np.zeros((len(chosen), len(microphones), round(1.5 * HIT_S * studio.rate)), np.float32)
    for take, path in zip(takes, chosen, strict=True):
        first = studio.load(path, faster).T
        heard = np.zeros((MICROPHONES, first.shape[1]), np.float32)
        if other_snare:
            heard[[SNARE_TOP, SNARE_BOTTOM, OVERHEAD]] = first
        else:
            heard[:ROOM], heard[ROOM] = first, studio.load(path.parent / "room" / path.name, faster)
        studio.add(take, 0, heard[microphones])
    takes = takes[..., : np.flatnonzero(takes.any(axis=(0, 1)))[-1]]
    if folder == SECOND_KIT:  # its pieces were not recorded at one gain
        level /= 30 * float(np.linalg.norm(takes[:, 0], axis=1).max())
    for row, microphone in enumerate(microphones):
        further = 0 if microphone in PIECES[piece][1] else round(max(0, rng.uniform(-0.001, 0.001)) * studio.rate)
        takes[:, row] = np.roll(studio.equalised(takes[:, row], 3), further, axis=-1) * level * studio.gain(-4, 4)
    return list(takes)


def _dry_hits(studio: Studio) -> dict[str, list[Floats]]:
    """Return a few takes of each piece, sampled or synthesised, with their loudest at an energy of about 1."""
    if studio.sources.sound_font and studio.chance(0.5):
        pitches = [studio.pick((38, 40, 38, 37)) if note == 38 else note for note, *_ in PIECES.values()]
        parts = [[Note(0, 1, pitch, velocity)] for pitch in pitches for velocity in (50, 90, 125)]
        takes = render(studio, parts, studio.pick((0, 0, 8, 16, 32, 32, 40, 48)), HIT_S, drums=True)
        by_piece = list(takes.reshape(len(PIECES), 3, -1) * np.minimum(1, 4 * (HIT_S - studio.times_s(HIT_S))))
    else:
        by_piece = [_synthesised(studio, piece) for piece in PIECES]
    return {
        piece: list(studio.equalised(takes, 3) / (np.linalg.norm(takes[-1]) + 1e-9) * studio.gain(-6, 3))
        for piece, takes in zip(PIECES, by_piece, strict=True)
    }


def _synthesised(studio: Studio, piece: str) -> Floats:
    """Return takes of a membrane's modes with a stick's click, or of a cymbal's noise."""
    age_s, (_, _, hertz, decay_s) = studio.times_s(HIT_S), PIECES[piece]
    hertz, decay_s = hertz * studio.between(0.75, 1.35), decay_s * studio.between(0.55, 1.7)
    ratios = np.array([1, 1.59, 2.14, 2.65, 3.2]) * studio.rng.uniform(0.93, 1.07, 5)
    swept_s = age_s + studio.rng.uniform(0, 0.01) * (1 - np.exp(-age_s / 0.04))
    modes = sum(np.sin(2 * np.pi * hertz * ratio * swept_s) / ratio**2 for ratio in ratios) * np.exp(-age_s / decay_s)
    stick = studio.gain(-16, 0) * np.exp(-age_s / studio.between(0.003, 0.015))
    hiss = studio.gain(-12, -3) * np.exp(-age_s / decay_s) * (piece == "Snare" or not hertz)
    low_hz = studio.between(800, 4000)
    takes = [
        modes + stick * studio.noise(len(age_s), 300, 6000) + hiss * studio.noise(len(age_s), low_hz, 12000)
        for _ in range(6)
    ]
    return np.array(takes, np.float32)


def _simulated(
    studio: Studio,
    room: Room,
    piece: str,
    dry: Floats,
    hits: dict[str, list[Floats]],
    microphones: list[int],
    apart_db: float,
) -> Floats:
    """Return one piece as each microphone hears it. A drum's treble and a cymbal are hardly coherent between them."""
    rng, (_, owners, hertz, _) = studio.rng, PIECES[piece]
    source = room.emit(dry, rng.uniform(-8, 6), studio.between(150, 2000), studio.between(30, 400))
    heard = np.zeros((len(microphones), studio.n_samples), np.float32)
    for row, microphone in enumerate(microphones):
        if microphone in owners:
            heard[row] = source.heard(rng.uniform(1e-4, 4e-4), rng.uniform(-35, -15), steady=microphone != SNARE_BOTTOM)
        elif microphone >= OVERHEAD:
            further = 1 + 2 * (microphone == ROOM)
            heard[row] = source.heard(further * rng.uniform(0.002, 0.005), 4 * further + rng.uniform(-12, 0))
            heard[row] *= studio.gain(-5, 3) * (0.4 if piece == "KdrumR" else 1)
        else:
            near = next(name for name, (_, owned, _, _) in PIECES.items() if microphone in owned)
            ring = hits[near][-1] / (abs(np.fft.rfft(hits[near][-1])).max() + 1e-9) * studio.gain(-6, 20)
            heard[row] = source.heard(rng.uniform(8e-4, 0.003), rng.uniform(-10, 5), colour_db=4, ring=ring)
            if hertz and near == "Snare":
                heard[row] += _buzz(studio, dry) * studio.gain(-25, 0)
            heard[row] *= db_to_amplitude(rng.normal(apart_db - 4 * (not hertz), 4))
    return heard * dry.std()


def _buzz(studio: Studio, drum: Floats) -> Floats:
    """Return the snare's wires as another drum shakes them."""
    pole = np.exp(-1 / (studio.between(0.01, 0.06) * studio.rate))
    shaken = signal.lfilter([1 - pole], [1, -pole], abs(drum)) ** studio.rng.uniform(1, 1.6)
    return levelled(shaken * studio.noise(len(drum), studio.between(200, 2000), 7000))
