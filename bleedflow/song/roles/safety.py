"""A duplicate is mixed with its original, or stands in for it where that clips, so it must lose the same bleed.

The copy must be in proportion to the original all through the song, and not only in the excerpts. At an edit, the bleed
would otherwise be subtracted from a sound that never had it.
"""

import numpy as np

from bleedflow.dsp.levels import db_to_amplitude, power_to_db
from bleedflow.settings import Settings
from bleedflow.song.evidence.arrangement import Arrangement
from bleedflow.song.model import BleedRows
from bleedflow.song.roles.decision import Decision

_SAME_MOMENT_S = 3e-6  # a little over one step of a copy's measured lag
_MAY_CLIP, _ROUNDED = 1e-2, 1e-8  # above -20 dBFS and below -80 dBFS, the two need not be in proportion
_EDITED_SHARE = 0.01  # of the survey's steps, which may be more than 1 dB out of proportion


def safety_of(arrangement: Arrangement, number: int, decision: Decision, settings: Settings) -> BleedRows:
    """Return a track's `safety_of`. It has none if the settings spare it, or change its sound or its original's."""
    track, found = arrangement.tracks[number], []
    if len(decision.copies) != track.width or settings.for_track(track.name).clean is False:
        return ()
    for power, copy in zip(arrangement.powers[number], decision.copies, strict=True):
        owner = int(arrangement.track_of[copy.original])
        lane = arrangement.rows[owner].index(copy.original)
        original, theirs = arrangement.tracks[owner], arrangement.powers[owner][lane]
        if not original.channels or any(settings.for_track(each.name).pre for each in (track, original)):
            return ()
        apart_s = abs(track.offset_s - original.offset_s) + abs(copy.lag_s)
        if apart_s > _SAME_MOMENT_S or len(power) != len(theirs) or power.max() <= _ROUNDED:
            return ()
        comparable = (theirs < _MAY_CLIP) & (power > _ROUNDED)
        if not comparable.any():  # it is loud throughout
            comparable = power > _ROUNDED
        gains_db = power_to_db(power[comparable]) - power_to_db(theirs[comparable])
        gain_db = float(np.median(gains_db))
        if np.mean(np.abs(gains_db - gain_db) > 1) > _EDITED_SHARE:
            return ()
        found.append((original.channels[lane], (-1 if copy.inverted else 1) * db_to_amplitude(gain_db)))
    return tuple(found)
