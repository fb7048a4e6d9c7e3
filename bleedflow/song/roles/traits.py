"""Gather what the measurements say about one track, in the terms in which its role is decided."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from bleedflow.dsp.arrays import Flags, Indices
from bleedflow.song.evidence.envelopes import STRUCK, Doubles
from bleedflow.song.evidence.excerpts import RATE
from bleedflow.song.evidence.own_sound import OwnSound
from bleedflow.song.evidence.pairs import CLEAR, WIRED_LAG
from bleedflow.song.roles.same_source import Measures

OWN_SOUND = 0.3  # a track with this share of own sound is a player's microphone beyond doubt
LATER_DB = 2.5  # players who hear each other stay within 2 dB, and a room microphone is 3.5 dB or more behind

_KIT_LAG = 0.005 * RATE  # 1.7 m, which is across a drum kit
_NEIGHBOUR_LAG = 0.0015 * RATE  # half a metre
_SENT = 0.1  # the similarity that a mix or a return has with a track that is sent to it
_SEALED = 0.8 * CLEAR  # an audibility that is safely within chance
_SHADOWS = 0.85  # an envelope correlation, somewhat below that of two microphones on one source


@dataclass(frozen=True)
class Traits:
    """What the audio says about one track. The first five figures are those of `OwnSound`.

    Attributes
    ----------
    sustain : float
        Its `treble_sustain`.
    has_own_sound : bool
        Much of it stands above what the others account for, or they hear its sound after it does.
    linked : bool
        It has a sound in common with a track on another source.
    hears : tuple of str
        The sources that it hears no sooner than their own tracks do, the clearest first.
    hears_most : str
        The player whose sound it holds most of.
    stands_back : bool
        It hears through the air, and it hears some player far more clearly than that player's microphone hears it.
    over_drums : bool
        The song has several drums, and it stands close to most of those that it hears.
    beside_player : bool
        It stands within half a metre of a microphone that has a sound of its own.
    under_overhead : bool
        Another track has twice its treble, and hears the same sounds later or holds the cymbals.
    fed : bool
        Much of it is another track with no delay at all.
    sealed : bool
        It hears nothing of the room, though another track on its source clearly does.
    shadows : bool
        Its level follows that of one other source so closely that it may be a second microphone on it.
    quieter_db : float
        How far its level lies below that of the tracks that it hears.
    """

    own: float
    follows: float
    tail: float
    late_db: float
    bright: float
    sustain: float
    has_own_sound: bool
    linked: bool
    hears: tuple[str, ...]
    hears_most: str
    stands_back: bool
    over_drums: bool
    beside_player: bool
    under_overhead: bool
    fed: bool
    sealed: bool
    shadows: bool
    quieter_db: float

    @classmethod
    def of(cls, rows: list[int], measures: Measures, sound: OwnSound, source: Indices, names: Sequence[str]) -> Self:
        """Describe the track with these `rows`. `source` is each row's number in `names`, or -1 if it has none."""
        pairs, sustain, level_db = measures.pairs, measures.sustain, measures.excerpts.level_db
        same = source == source[rows[0]]
        others = (source >= 0) & ~same
        players = others & _has_own_sound(sound.own, sound.late_db)
        drums = others & (sustain < STRUCK)
        linked, lag, later_db = pairs.linked[rows] & others, pairs.lag[rows], pairs.later_db[rows].mean(axis=0)
        audibility = np.where(others, pairs.audibility[rows].max(axis=0), 0)
        heard = [row for row in np.argsort(-audibility) if audibility[row] > CLEAR]
        within_kit = np.abs(lag[linked & drums]) <= _KIT_LAG
        above = (later_db < 0) | (sustain > max(STRUCK, 2 * sustain[rows].max()))
        own, late_db = sound.own[rows].mean(), sound.late_db[rows].mean()
        return cls(
            own=own,
            follows=sound.follows[rows].mean(),
            tail=sound.tail[rows].mean(),
            late_db=late_db,
            bright=sound.bright[rows].mean(),
            sustain=sustain[rows].mean(),
            has_own_sound=bool(_has_own_sound(np.asarray(own), np.asarray(late_db))),
            linked=bool(linked.any()),
            hears=tuple(dict.fromkeys(names[source[row]] for row in heard)),
            hears_most=names[source[np.argmax(np.where(others, pairs.coherence[rows].max(axis=0) + players, -1))]],
            stands_back=bool((linked & (lag > WIRED_LAG)).any() and (later_db[players] >= LATER_DB).any()),
            over_drums=len(set(source[drums])) > 1 and 2 * int(within_kit.sum()) > len(within_kit),
            beside_player=bool((linked & players & (np.abs(lag) <= _NEIGHBOUR_LAG)).any()),
            under_overhead=bool((others & above & (sound.treble >= 2 * sound.treble[rows].max())).any()),
            fed=bool((linked & (np.abs(lag) <= 1) & (pairs.similarity[rows] > _SENT)).any()),
            sealed=audibility.max() < _SEALED and pairs.audibility[same][:, others].max(initial=0) > 2 * CLEAR,
            shadows=bool(measures.envelope_correlation[rows][:, others].max(initial=0) >= _SHADOWS),
            quieter_db=float(np.median(level_db[heard or rows]) - level_db[rows].max()),
        )


def _has_own_sound(own: Doubles, late_db: Doubles) -> Flags:
    return (own >= OWN_SOUND) | (late_db <= -LATER_DB)
