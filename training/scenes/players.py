"""Dry parts for voices and instruments: recorded, sampled and synthesised."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

from bleedflow.dsp.arrays import Floats
from bleedflow.dsp.levels import db_to_amplitude
from training.scenes.general_midi import Note, render
from training.scenes.sound import Studio, faded, levelled

BASSES = (32, 33, 33, 34, 35, 36, 38, 43, 58)
CHORDAL = (0, 1, 4, 5, 11, 16, 18, 21, 24, 25, 25, 26, 27, 27, 28, 29, 29, 30, 30, 46, 48, 52, 61)
HELD = (22, 40, 41, 42, 52, 53, 54, 56, 57, 60, 64, 65, 66, 68, 69, 70, 71, 73, 110)
PLUCKED = (12, 24, 26, 29, 45, 104, 105, 107, 114, 115, 116, 117)
VOICES = ("singing",) * 5 + ("singing*",) * 3 + ("singing-sms", "screams", "sung-notes", "speech-vctk", "vowels")
TALKERS = ("speech", "speech-librispeech", "speech-librispeech", "speech-vctk", "speech-vctk", "vowels")
CELLO_NOTES = {"C": 0, "Eb": 3, "Gb": 6, "A": 9}


@dataclass(frozen=True)
class Tune:
    """What the players share: the beat, and a chord's root for each bar."""

    beat_s: float
    roots: list[int]

    def chord(self, time_s: float, lowest: int) -> list[int]:
        root = self.roots[int(time_s / self.beat_s / 4) % len(self.roots)]
        return [pitch for pitch in range(lowest, lowest + 17) if (pitch - root) % 12 in (0, 3 + root % 2, 7)]


def compose(studio: Studio) -> Tune:
    key = int(studio.rng.integers(12))
    return Tune(60 / studio.rng.uniform(60, 160), [key + studio.pick((0, 0, 2, 5, 7, 9)) for _ in range(16)])


def line(studio: Studio, tune: Tune, lowest: int, voices: int = 1, *, rests: bool = True) -> list[Note]:
    """Return notes from the tune's chords, so many at once."""
    rng, notes, time_s = studio.rng, [], 0.0
    beats = rng.choice([0.25, 0.5, 0.5, 1, 1, 2, 4] if rests else [1, 1, 2, 3], 2)
    resting, held = (studio.pick((0, 0, 0.06, 0.25)), studio.pick((0.6, 0.98, 0.98))) if rests else (0, 1)
    while time_s < studio.seconds - 0.3:
        length_s = tune.beat_s * rng.choice(beats)
        for pitch in rng.choice(tune.chord(time_s, lowest), voices, replace=False):
            velocity = int(np.clip(rng.normal(85, 14), 20, 127))
            notes.append(Note(time_s + rng.uniform(0, 0.03), held * length_s - 0.03, int(pitch), velocity))
        time_s += length_s + 4 * tune.beat_s * studio.chance(resting * length_s)
    return notes


def instrument(studio: Studio, tune: Tune) -> Floats:
    """Return a part in a band."""
    return players_of_a_part(studio, tune, 1)[0]


def players_of_a_part(studio: Studio, tune: Tune, count: int) -> list[Floats]:
    """Return so many players on the same part, as two guitars often are."""
    if studio.sources.data and studio.chance(0.45):
        kind = studio.pick(("guitar-di",) * 6 + ("bass-di", "bass-di", "phrases-sms", "trumpet"))
        played = _recorded_part(studio, kind)
        takes = [_another_take(studio, played) if number else played for number in range(count)]
        return [_amplified(studio, take) if kind.endswith("di") and studio.chance(0.75) else take for take in takes]
    programs, lowest, voices = studio.pick(
        [(BASSES, 29, 1), (CHORDAL, 45, 3), (CHORDAL, 50, 3), (HELD, 52, 1), (PLUCKED, 50, 1)]
    )
    notes = line(studio, tune, lowest, voices)
    if not studio.sources.sound_font or studio.chance(0.08):
        return [noise_notes(studio) if studio.chance(0.7) else synthesiser(studio, notes) for _ in range(count)]
    takes = [render(studio, [notes], studio.pick(programs), studio.seconds)[0] for _ in range(count)]
    takes = [levelled(_another_take(studio, take) if number else take) for number, take in enumerate(takes)]
    return [_amplified(studio, take) if studio.chance(0.2) else take for take in takes]


def _recorded_part(studio: Studio, kind: str) -> Floats:
    sound, time_s, faster = studio.silence(), 0.0, studio.between(0.7, 1.4)
    rest_s = studio.pick((0, 0, 0, 4))
    while time_s < studio.seconds:
        phrase = levelled(studio.load(studio.pick(studio.files(f"open/{kind}/*")), faster))
        phrase = phrase[studio.rng.integers(len(phrase) // 2) :]
        studio.add(sound, time_s, faded(phrase, studio.rate // 50) * studio.gain(-8, 0))
        time_s += len(phrase) / studio.rate + studio.rng.uniform(0, rest_s)
    return levelled(sound)


def _another_take(studio: Studio, sound: Floats) -> Floats:
    """Return `sound` a little early and late in turn, and so a little sharp and flat."""
    late = np.cumsum(np.float64(studio.wander(3)))
    late = 0.006 * (late - ndimage.uniform_filter1d(late, 2 * studio.rate)) + 0.015 * studio.rate
    return levelled(np.interp(np.arange(len(sound)) - late, np.arange(len(sound)), sound))


def _amplified(studio: Studio, sound: Floats) -> Floats:
    driven = np.tanh(studio.between(0.3, 30) * sound + 0.003 * studio.noise(len(sound)))
    return levelled(studio.equalised(studio.band(driven, studio.between(40, 150), studio.between(2500, 6000)), 4))


def held_part(studio: Studio, notes: list[Note]) -> Floats:
    """Return a bowed, blown or sung part that never rests, and may swell and fade."""
    if studio.sources.data and studio.chance(0.5):
        sound = _cello(studio, notes)
    elif studio.sources.sound_font:
        sound = render(studio, [notes], studio.pick(HELD), studio.seconds)[0]
    else:
        sound = synthesiser(studio, notes)
    return levelled(sound * db_to_amplitude(studio.pick((0, 3, 6)) * studio.wander(studio.between(0.3, 2))))


def singer(studio: Studio) -> Floats:
    """Return phrases with rests between them."""
    sound, time_s, rest_s = studio.silence(), studio.rng.uniform(0, 2), studio.pick((0.1, 0.3, 1.5, 1.5, 5))
    kind, faster = studio.pick(VOICES), studio.between(0.75, 1.45)
    while time_s < studio.seconds - 0.5:
        time_s = add_phrase(studio, sound, time_s, kind, faster) + studio.rng.uniform(0, rest_s)
    return levelled(np.tanh(levelled(sound) / studio.pick((1.5, 4, 99, 99))))


def conversation(studio: Studio, people: int) -> list[Floats]:
    """Return people who take turns, and now and then speak at once."""
    voices, time_s, turn = [studio.silence() for _ in range(people)], 0.3, 0
    seldom = people > 2 and studio.chance(0.5)  # the last speaks only once
    kind, faster = studio.pick(TALKERS), [studio.between(0.8, 1.3) for _ in voices]
    while time_s < studio.seconds - 0.5:
        time_s = add_phrase(studio, voices[turn], time_s, kind, faster[turn]) + studio.rng.uniform(-1.2, 0.4)
        turn = (turn + 1) % (people - bool(seldom and voices[-1].any()))
    return [levelled(voice) for voice in voices]


def add_phrase(studio: Studio, track: Floats, time_s: float, kind: str, faster: float) -> float:
    """Add a phrase, perhaps with a breath before it, and return the time of its end."""
    seconds, files = studio.rng.uniform(1.5, 5), studio.files(f"open/{kind}/*")
    if files:
        whole = levelled(studio.load(studio.pick(files), faster))
        first = studio.rng.integers(max(1, len(whole) - round(seconds * studio.rate)))
        phrase = faded(whole[first : first + round(seconds * studio.rate)], studio.rate // 30)
    else:
        phrase = _vowels(studio, seconds, 150 * faster**2)
    loudness = signal.lfilter([0.003], [1, -0.997], abs(phrase))
    phrase = phrase + studio.gain(-55, -25) * loudness * studio.noise(len(phrase), 4000)  # air, which old files lack
    studio.add(track, time_s, phrase * studio.gain(-4, 4))
    if studio.chance(0.5):
        breath = faded(studio.noise(round(0.3 * studio.rate), 500, studio.between(3000, 9000)), studio.rate // 18)
        studio.add(track, time_s - 0.35, breath * studio.gain(-36, -20))
    return time_s + len(phrase) / studio.rate


def noise_notes(studio: Studio) -> Floats:
    """Return bursts of coloured noise, as from shakers, brushes and hands."""
    loudness, time_s, longest_s = studio.silence(), 0.0, studio.between(0.2, 1.2)
    busy, decay = studio.rng.uniform(0.4, 0.9), studio.between(1, 6)
    while time_s < studio.seconds:
        age_s = studio.times_s(longest_s * studio.rng.uniform(0.25, 1))
        if not time_s or studio.chance(busy):
            studio.add(
                loudness, time_s, faded(np.exp(-decay * age_s / age_s[-1]), len(age_s) // 25) * studio.gain(-9, 0)
            )
        time_s += float(age_s[-1])
    colour = [1, -studio.rng.uniform(-0.3, 0.95)]
    return levelled(signal.lfilter([1], colour, studio.rng.standard_normal(studio.n_samples)) * loudness)


def synthesiser(studio: Studio, notes: list[Note]) -> Floats:
    sound, decay_s, slope = studio.silence(), studio.between(0.1, 5), studio.rng.uniform(0.7, 2)
    for note in notes:
        age_s, hertz = studio.times_s(note.length_s), 440 * 2 ** ((note.pitch - 69 + studio.rng.normal(0, 0.06)) / 12)
        orders = np.arange(1, min(16, 0.45 * studio.rate / hertz), dtype=np.float32)[:, None]
        phases = 2 * np.pi * (orders * hertz * age_s + studio.rng.random(orders.shape, np.float32))
        studio.add(
            sound, note.start_s, faded((np.sin(phases) / orders**slope).sum(axis=0) * np.exp(-age_s / decay_s), 100)
        )
    return levelled(sound)


def _vowels(studio: Studio, seconds: float, usual_hz: float) -> Floats:
    """Return syllables of pulses through three formants, with hissing consonants."""
    rng, parts = studio.rng, list[Floats]()
    while sum(map(len, parts)) < seconds * studio.rate:
        n_samples = round(rng.uniform(0.1, 0.4) * studio.rate)
        pitch_hz = usual_hz * np.geomspace(rng.uniform(0.75, 1.3), rng.uniform(0.75, 1.3), n_samples)
        pulses = np.diff(np.cumsum(pitch_hz) // studio.rate, prepend=0) + 0.01 * rng.normal(size=n_samples)
        formants = [
            signal.iirpeak(hertz, rng.uniform(4, 10), studio.rate)
            for hertz in rng.uniform((280, 900, 2200), (850, 2100, 3300))
        ]
        vowel = 0.05 * pulses + sum(signal.lfilter(*formant, pulses) for formant in formants)
        consonant = studio.noise(round(rng.uniform(0.03, 0.12) * studio.rate), studio.between(1500, 5000), 9000)
        parts += [
            faded(levelled(vowel), n_samples // 7) * studio.gain(-6, 2),
            faded(consonant, len(consonant) // 6) * studio.gain(-30, -10),
        ]
        parts.append(np.zeros(round(rng.uniform(0, 0.08) * studio.rate), np.float32))
    return np.concatenate(parts)


def _cello(studio: Studio, notes: list[Note]) -> Floats:
    sound, rng = studio.silence(), studio.rng
    names = {path: path.stem.split("_")[0] for path in studio.files("open/cello/*.flac")}
    pitches = {path: 12 * (int(name[-1]) + 2) + CELLO_NOTES[name[:-1]] for path, name in names.items()}
    for note in notes:
        path = min(pitches, key=lambda path: abs(pitches[path] - note.pitch) + rng.uniform(0, 2.5))
        bowed, age_s = studio.load(path), studio.times_s(note.length_s + 0.15)
        cents = (
            100 * (note.pitch - pitches[path])
            + rng.normal(0, 6)
            + rng.uniform(0, 16) * np.sin(rng.uniform(28, 42) * age_s)
        )
        played = np.interp(np.cumsum(2 ** (np.float64(cents) / 1200)), np.arange(len(bowed)), bowed, right=0)
        studio.add(
            sound, note.start_s + rng.uniform(0, 0.03), faded(levelled(played.astype(np.float32)), studio.rate // 10)
        )
    return sound
