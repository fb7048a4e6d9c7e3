"""A short song in G major: two bars of guitar, eight with the band, and a last chord."""

import numpy as np
from numpy.random import Generator

from bleedflow.demo import instruments
from bleedflow.demo.instruments import SAMPLE_RATE, Samples

BEAT_S = 60 / 104
LEAD_IN_S, RING_OUT_S = 0.3, 0.8

# The bass note, the guitar's strings and the piano's right hand, as MIDI notes.
CHORDS = {
    "G": (31, (43, 47, 50, 55, 62, 67), (59, 62, 67, 69)),
    "D": (38, (50, 57, 62, 66), (57, 62, 64, 66)),
    "Em": (40, (40, 47, 52, 55, 62, 67), (59, 62, 64, 67)),
    "C": (36, (48, 52, 55, 62, 67), (59, 60, 64, 67)),
    "Am": (33, (45, 52, 55, 60, 64), (57, 60, 64, 67)),
}
BARS = ("C", "D", "G", "D", "Em", "C", "G", "Em", "Am", "D", "G")
BAND_BARS = range(2, len(BARS) - 1)
LAST_BEAT = 4 * (len(BARS) - 1)

# Each phrase is its first beat, then each note's pitch, beats and vowel.
PHRASES = (
    (8.5, ((62, 0.5, "u"), (67, 0.5, "a"), (69, 0.5, "e"), (71, 1.5, "a"), (69, 2, "o"))),
    (
        16.5,
        ((64, 0.5, "u"), (67, 0.5, "a"), (69, 0.5, "e"), (71, 1, "a"), (69, 0.5, "e"), (67, 1, "o"), (64, 1.5, "u")),
    ),
    (24.5, ((62, 0.5, "u"), (67, 0.5, "a"), (71, 0.5, "e"), (74, 1.5, "a"), (71, 1, "e"), (67, 1.5, "o"))),
    (32.5, ((72, 1, "a"), (71, 0.5, "e"), (69, 1, "o"), (67, 0.5, "u"), (69, 1.5, "a"))),
    (38.5, ((66, 0.5, "u"), (69, 1, "e"), (67, 3, "a"))),
)
# The beat, the beats for which it rings, and its force. Those off the beat are strummed upwards.
STRUMS = ((0, 1, 1.0), (1, 0.5, 0.8), (1.5, 0.6, 0.55), (2.5, 0.5, 0.6), (3, 0.5, 0.85), (3.5, 0.35, 0.5))


class _Part:
    """One instrument's sound, to which notes are added a little off the grid and unevenly, as people play."""

    def __init__(self, rng: Generator) -> None:
        self.rng = rng
        self.samples = np.zeros(round((LEAD_IN_S + 4 * len(BARS) * BEAT_S + RING_OUT_S) * SAMPLE_RATE))

    def add(self, beat: float, note: Samples, force: float = 1.0) -> None:
        start = round((LEAD_IN_S + beat * BEAT_S + self.rng.normal(0, 0.003)) * SAMPLE_RATE)
        place = self.samples[start : start + len(note)]
        place += force * self.rng.uniform(0.88, 1.12) * note[: len(place)]


def perform(rng: Generator) -> dict[str, Samples]:
    """Return each source's own sound, with no room, at a peak of 1."""
    parts = {"voice": _voice(rng), "guitar": _guitar(rng), "piano": _piano(rng), "bass": _bass(rng), **_drums(rng)}
    return {name: part.samples / np.abs(part.samples).max() for name, part in parts.items()}


def _voice(rng: Generator) -> _Part:
    part = _Part(rng)
    for beat, notes in PHRASES:
        before = notes[0][0] - 1
        for pitch, beats, vowel in notes:
            part.add(beat, instruments.sung(rng, pitch, before, beats * BEAT_S, vowel), 2 ** ((pitch - 67) / 14))
            beat, before = beat + beats, pitch
    return part


def _guitar(rng: Generator) -> _Part:
    part = _Part(rng)
    for bar, chord in enumerate(BARS):
        for beat, beats, force in STRUMS if 4 * bar < LAST_BEAT else ((0, 4, 1.0),):
            strings = CHORDS[chord][1] if beat % 1 == 0 else CHORDS[chord][1][:-5:-1]
            for order, pitch in enumerate(strings):
                note = instruments.plucked(rng, pitch, beats * BEAT_S, bright_hz=3200 * force, ring_s=1.3)
                part.add(4 * bar + beat + 0.014 * order, note, force)
    return part


def _piano(rng: Generator) -> _Part:
    """Holds a chord, then answers the singer in every second bar."""
    part = _Part(rng)
    for bar in (*BAND_BARS, len(BARS) - 1):
        pitches = CHORDS[BARS[bar]][2]
        for pitch in pitches:
            part.add(4 * bar, instruments.electric_piano(pitch, (2 if bar in BAND_BARS else 4) * BEAT_S, 0.7), 0.6)
        for step, pitch in enumerate(pitches[:0:-1] if bar % 2 else ()):
            part.add(4 * bar + 2.5 + step / 2, instruments.electric_piano(pitch + 12, 0.6 * BEAT_S, 1.0))
    return part


def _bass(rng: Generator) -> _Part:
    part = _Part(rng)
    notes = [(float(LAST_BEAT), CHORDS[BARS[-1]][0], 4.0)]
    for bar in BAND_BARS:
        root, next_root = CHORDS[BARS[bar]][0], CHORDS[BARS[bar + 1]][0]
        line = ((0, root, 0.9), (1.5, root, 0.4), (2, root + 7, 0.8), (3.5, next_root + 7, 0.4))
        notes += [(4 * bar + beat, pitch, beats) for beat, pitch, beats in line]
    for beat, pitch, beats in notes:
        part.add(beat, instruments.plucked(rng, pitch, beats * BEAT_S, bright_hz=500, ring_s=1.6))
    return part


def _drums(rng: Generator) -> dict[str, _Part]:
    kick, snare, cymbals = _Part(rng), _Part(rng), _Part(rng)
    for bar in BAND_BARS:
        for beat in (0, 2, 2.5) if bar % 2 else (0, 1.5, 2):
            kick.add(4 * bar + beat, instruments.kick(rng))
        for beat, force in ((1, 1.0), (2.25, 0.1), (3, 1.0)):
            snare.add(4 * bar + beat, instruments.snare(rng), force)
        for eighth in range(8):
            cymbals.add(4 * bar + eighth / 2, instruments.cymbal(rng, 0.03), 0.4 if eighth % 2 else 0.7)
    for landing in (4 * BAND_BARS[0], 4 * BAND_BARS[4], LAST_BEAT):
        for early, force in ((0.75, 0.4), (0.5, 0.6), (0.25, 0.8)):
            snare.add(landing - early, instruments.snare(rng), force)
        cymbals.add(landing, instruments.cymbal(rng, 0.55))
    kick.add(LAST_BEAT, instruments.kick(rng))
    return {"kick": kick, "snare": snare, "cymbals": cymbals}
