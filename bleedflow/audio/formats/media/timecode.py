"""A camera's timecode as a time of day."""

import re
from fractions import Fraction

_TIMECODE = re.compile(r"(\d\d):(\d\d):(\d\d)([:;.])(\d{2,3})")


def seconds_from_midnight(timecode: str, frames_per_s: Fraction) -> Fraction | None:
    """Return the real time at which a picture with that label comes, or None if it is no timecode.

    At 29.97 frames a second, the labels count 30 to each second and so fall behind. Drop-frame timecode, which has `;`
    or `.` before its frames, catches up by skipping two labels each minute, except in every tenth.
    """
    if not (found := _TIMECODE.fullmatch(timecode)):
        return None
    hours, minutes, seconds, frames = (int(found[part]) for part in (1, 2, 3, 5))
    labels_per_s, minutes = round(frames_per_s), 60 * hours + minutes
    skipped = 0 if found[4] == ":" else labels_per_s // 15 * (minutes - minutes // 10)
    return ((60 * minutes + seconds) * labels_per_s + frames - skipped) / frames_per_s
