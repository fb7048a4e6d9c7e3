"""A recorder's safety copy stands in for its original where that clips, so it must lose the same bleed."""

import numpy as np

from bleedflow.song.evidence.session import Session
from bleedflow.song.roles.decision import Verdict

SAFETY_DB = -3.0  # recorders offer 6 to 20 dB
_SAME_MOMENT_S = 3e-6
_MAY_CLIP, _ROUNDED = 1e-2, 1e-8  # powers above and below which the two need not be in proportion


def safety_gains(session: Session, number: int, verdict: Verdict) -> tuple[tuple[int, int, float], ...]:
    """Return the original's track and channel, and the gain, for each channel of a safety copy. Else nothing."""
    track, found = session.tracks[number], []
    for power, (row, copy) in zip(session.powers[number], verdict.copies, strict=False):
        owner = int(session.owner[row])
        lane = session.rows[owner].index(row)
        original, theirs = session.tracks[owner], session.powers[owner][lane]
        apart_s = abs(track.offset_s - original.offset_s) + abs(copy.lag_s)
        if apart_s > _SAME_MOMENT_S or len(power) != len(theirs) or power.max() <= _ROUNDED:
            return ()
        telling = (theirs < _MAY_CLIP) & (power > _ROUNDED)
        if not telling.any():  # it is loud throughout
            telling = power > _ROUNDED
        gains_db = 10 * np.log10((power[telling] + 1e-30) / (theirs[telling] + 1e-30))
        gain_db = float(np.median(gains_db))
        # The excerpts may have missed an edit, where the bleed would be added to a sound that never had it.
        if gain_db > SAFETY_DB or np.mean(np.abs(gains_db - gain_db) > 1) > 0.01:
            return ()
        found.append((owner, lane, (-1 if copy.inverted else 1) * 10 ** (gain_db / 20)))
    return tuple(found) if len(found) == track.width else ()
