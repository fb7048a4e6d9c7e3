"""Tell a drum's own hits from the other onsets in its microphone.

An onset is a hit if it outlasted cleaning, has a drum's body, leaps above the moment before, and does not follow
another drum's hits at a fixed delay and level. These rules are bleedflow's own, and their limits are judgements:
stricter ones lose ghost notes, and looser ones trigger on the neighbouring drum.
"""

from collections.abc import Mapping, Sequence
from itertools import compress

import numpy as np

from bleedflow.analysis.onsets import Onset
from bleedflow.dsp.arrays import Flags
from bleedflow.dsp.levels import db_to_power

KEPT_SHARE = 0.3  # of an onset's power. Where cleaning left less, it was bleed
BODY_SHARE = 0.3  # with less, it was a cymbal
LEAP_DB = 6.0  # a drum's ring swells and beats by less, and has no stick in it
RANGE_DB = 32.0  # from the hardest hit to the softest ghost note
RETRIGGER_S = 0.025  # 40 strokes a second, which no roll reaches
RETRIGGER_RATIO = 2.0  # so soon after a hit, one of this much more power takes its place, as in a flam
SOONEST_S, LATEST_S = -0.001, 0.015  # after a hit, its sound reaches another microphone within 5 m of air
SAME_DELAY_S = 0.003  # allows for the error in timing a faint onset
STRONG = 0.1  # of the loudest onset's power
FEWEST_ECHOES, ECHOED_SHARE = 3, 0.6  # so many of another drum's strong hits must be heard for it to count as a leak
OVER_LEAK = 4.0  # an onset with this much more power than the leak explains was played as well


def own_hits(onsets: Mapping[int, Sequence[Onset]]) -> dict[int, list[Onset]]:
    """Return the hits among the onsets of each source's microphone."""
    hits = {}
    for source, heard in onsets.items():
        floor = max((onset.recorded_power for onset in heard), default=0) * db_to_power(-RANGE_DB)
        echoed = np.zeros(len(heard), bool)
        for other in onsets.keys() - {source} if heard else ():
            echoed |= _echoes(heard, [onset for onset in onsets[other] if _sounds_own(onset)])
        kept = list(filter(_sounds_own, compress(heard, ~echoed)))
        # A drum's hardest stroke stands above its microphone's mean level, and above what is left of other drums.
        loudest_echo = max((onset.power for onset in compress(heard, echoed)), default=0)
        is_played = any(onset.level_db > 0 and onset.power > loudest_echo for onset in kept)
        hits[source] = _without_retriggers([onset for onset in kept if is_played and onset.power > floor])
    return hits


def _sounds_own(onset: Onset) -> bool:
    kept = onset.power > KEPT_SHARE * onset.recorded_power
    return kept and onset.body_share > BODY_SHARE and onset.leap_db > LEAP_DB


def _echoes(heard: Sequence[Onset], played: Sequence[Onset]) -> Flags:
    """Mark what is left of another drum: onsets that follow most of its strong hits at one delay and one level.

    Two drums that are played together do not keep that up, or else the second is as loud when it plays alone.
    """
    none = np.zeros(len(heard), bool)
    if not played:
        return none
    times_s, powers = np.array([(onset.time_s, onset.power) for onset in heard]).T
    their_times_s, their_powers = np.array([(onset.time_s, onset.power) for onset in played]).T
    cause = np.maximum(np.searchsorted(their_times_s, times_s - SOONEST_S) - 1, 0)
    delays_s, leaks = times_s - their_times_s[cause], powers / their_powers[cause]
    strong = their_powers > STRONG * their_powers.max()
    following = (delays_s > SOONEST_S) & (delays_s < LATEST_S)
    if not (evidence := following & strong[cause]).any() or (delay_s := np.median(delays_s[evidence])) <= 0:
        return none
    following &= np.abs(delays_s - delay_s) < SAME_DELAY_S
    if (evidence := evidence & following).sum() < max(FEWEST_ECHOES, ECHOED_SHARE * strong.sum()):
        return none
    leak, typical = np.median(leaks[evidence]), np.median(powers[evidence])
    alone = powers[~following]
    as_loud_alone = np.count_nonzero((alone > typical / 2) & (alone < typical * 2)) >= evidence.sum() / 2
    return none if as_loud_alone and typical > STRONG * powers.max() else following & (leaks < OVER_LEAK * leak)


def _without_retriggers(hits: list[Onset]) -> list[Onset]:
    kept: list[Onset] = []
    for hit in hits:
        if not kept or hit.time_s - kept[-1].time_s > RETRIGGER_S:
            kept.append(hit)
        elif hit.power > RETRIGGER_RATIO * kept[-1].power:
            kept[-1] = hit
    return kept
