"""Find the microphones that hear the same source. Taking one out of the other would take the player's own sound.

Two channels have one source if their waveforms are alike, or if they are coherent and their levels rise and fall
together. A snare's two heads show the second: they make different waveforms at the same moments. Two players in unison
do too, but their microphones stand further apart, and each hears the other.

Drums need one more check. A snare's second microphone and the tom beside it can both hold mostly snare. But the second
microphone's sound dies away with the first one's, while the tom hears the snare through the room and rings on.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np

from bleedflow.dsp.stft import Stft, power
from bleedflow.roles import Role
from bleedflow.song.evidence.envelopes import STRUCK, Doubles
from bleedflow.song.evidence.excerpts import RATE, Excerpts
from bleedflow.song.evidence.pairs import CLEAR, MAX_LAG, Pairs
from bleedflow.song.evidence.spectra import FLOOR
from bleedflow.song.groups import Groups
from bleedflow.song.names import drum_named, name_one_source
from bleedflow.song.roles.decision import Candidate

# Lags between two microphones, in samples. Sound covers 34 cm in a millisecond.
_ONE_DRUM, _ONE_INSTRUMENT, _ONE_PLAYER = (round(lag_s * RATE) for lag_s in (0.002, 0.005, 0.01))

# The similarity that is enough. Lower values protect more pairs, and leave more bleed between close neighbours.
_NEAR, _FAR = 0.65, 0.85  # for microphones on one instrument, and for those further apart
_NEAR_IN_STEP, _FAR_IN_STEP, _IN_STEP = 0.45, 0.6, 0.8  # the same, where the envelope correlation reaches the third
_NAMED_ALIKE = 0.2  # for names such as "Amp" and "DI"
_NAMED_APART = 0.7  # is needed as well, for names such as "Snare" and "Tom", or "Snare" and "OH"

# Bleed joins two tracks' levels more than their waveforms. An amplifier's distortion flattens the level instead.
_DISTORTED_SIMILARITY, _DISTORTED_COHERENCE, _DISTORTED_MARGIN = 0.5, 0.6, 0.05

# The envelope correlation that is enough, each with the coherence that must come with it. With less coherence,
# neighbours who share a rhythm are joined, as they were in a simulation of 64 players.
_SAME_HITS, _SAME_HITS_COHERENCE = 0.96, 0.08
_DRUM_HITS, _DRUM_HITS_COHERENCE = 0.9, 0.15  # for microphones on one drum
_NAMED_HITS, _NAMED_HITS_COHERENCE = 0.7, 0.05  # for names such as "Kick in" and "Kick out"
_TWO_PATHS = 1.5  # how far the peaks of two players, one on each side of the GCC-PHAT, stand above its middle

_DECAY_STFT = Stft(512, 256)  # 32 ms, which is shorter than a drum's decay
_OCTAVES = np.array([1, 5, 10, 20, 40, 80, 160])  # their first bins
_SAME_DECAY = 0.9  # on a real kit, a snare's two heads reach 0.95 or more, and the toms beside it 0.83 at most
_ONE_DRUM_COHERENCE = 0.88  # that of those two heads is 0.91 or more, and that with the toms 0.82 at most
_THIRD_DRUM = 0.8  # the share of a pair's coherence that each must have with a drier channel, for that to be its cause


@dataclass(frozen=True, eq=False)
class Measures:
    """What is known of a song's channels before their sources are: `envelope_correlation` and `treble_sustain` too."""

    excerpts: Excerpts
    pairs: Pairs
    envelope_correlation: Doubles
    sustain: Doubles


def find_sources(
    measures: Measures, tracks: Sequence[Candidate], numbers: Sequence[int], apart: Collection[int]
) -> Groups:
    """Group the tracks with these `numbers` by their source. No two of those in `apart` are joined."""
    sources = Groups(len(tracks))
    for first, second in combinations(numbers, 2):
        if not (first in apart and second in apart) and _have_one_source(measures, tracks[first], tracks[second]):
            sources.join(first, second)
    return sources


def _have_one_source(measures: Measures, one: Candidate, other: Candidate) -> bool:
    roles = [track.given.role if track.given else track.hint for track in (one, other)]
    drums = {drum_named(one.name), drum_named(other.name)}
    named_alike = Role.DI in roles or name_one_source(one.name, other.name)
    named_apart = len(drums - {""}) == 2 or sum(bool(role and role.is_ambient) for role in roles) == 1
    named_one_drum = named_alike or drums in ({"kick"}, {"snare"})  # a kit has several toms
    return any(
        (not named_apart or measures.pairs.similarity[m, n] > _NAMED_APART)
        and _sound_alike(measures, m, n, named_alike)
        and (named_one_drum or not _are_different_drums(measures, m, n))
        for m, n in product(one.rows, other.rows)
    )


def _sound_alike(measures: Measures, m: int, n: int, named_alike: bool) -> bool:
    pairs, in_step = measures.pairs, measures.envelope_correlation[m, n]
    lag, similarity = abs(pairs.lag[m, n]), pairs.similarity[m, n]
    coherence = min(pairs.coherence[m, n], pairs.coherence[n, m])
    alone, with_levels = (_NEAR, _NEAR_IN_STEP) if lag <= _ONE_INSTRUMENT else (_FAR, _FAR_IN_STEP)
    if similarity >= (with_levels if in_step >= _IN_STEP else alone):
        return True
    is_distorted = coherence >= _DISTORTED_COHERENCE and in_step < similarity + _DISTORTED_MARGIN
    if lag <= _ONE_INSTRUMENT and similarity >= _DISTORTED_SIMILARITY and is_distorted:
        return True
    if lag > _ONE_PLAYER:
        return False
    if named_alike:
        return bool(similarity >= _NAMED_ALIKE or (coherence >= _NAMED_HITS_COHERENCE and in_step >= _NAMED_HITS))
    on_one_drum = lag <= _ONE_DRUM and coherence >= _DRUM_HITS_COHERENCE and in_step >= _DRUM_HITS
    same_hits = on_one_drum or (coherence >= _SAME_HITS_COHERENCE and in_step >= _SAME_HITS)
    return bool(same_hits) and not _hear_each_other(pairs, m, n)


def _hear_each_other(pairs: Pairs, m: int, n: int) -> bool:
    """Whether each has a sound that reaches the other clearly later, and no sound reaches both at once."""
    parts = np.split(np.abs(pairs.gcc[m, n]), [MAX_LAG - _ONE_DRUM, MAX_LAG + _ONE_DRUM])
    before, between, after = (part.max() for part in parts)
    return bool(min(before, after) > max(CLEAR * pairs.noise[m, n], _TWO_PATHS * between))


def _are_different_drums(measures: Measures, m: int, n: int) -> bool:
    """Whether two channels are alike only because they hear one drum."""
    coherence, sustain = measures.pairs.coherence, measures.sustain
    lower, higher = sorted([coherence[m, n], coherence[n, m]])
    if higher >= _ONE_DRUM_COHERENCE:
        return False
    drier, wetter = sorted([m, n], key=lambda row: sustain[row])
    drier_still = sustain < min(STRUCK, sustain[drier] / 2)
    if (drier_still & (np.minimum(coherence[m], coherence[n]) >= _THIRD_DRUM * lower)).any():
        return True
    return bool(sustain[drier] < STRUCK) and _decay_similarity(measures.excerpts, drier, wetter) < _SAME_DECAY


def _decay_similarity(excerpts: Excerpts, first: int, second: int) -> float:
    """Return the squared cosine between two channels' envelopes, over the octaves in which `first` has its energy."""
    spectra = _DECAY_STFT.analyse(excerpts.samples[:, [first, second]])
    powers = np.add.reduceat(power(spectra), _OCTAVES, axis=-1, dtype=np.float64)  # (excerpts, 2, frames, octaves)
    energy = powers.sum(axis=(0, 2)) + FLOOR
    similarity = np.sqrt(powers.prod(axis=1)).sum(axis=(0, 1)) ** 2 / energy.prod(axis=0)
    return float(np.average(similarity, weights=energy[0]))
