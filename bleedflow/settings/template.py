"""The commented settings file that `bleedflow init` writes."""

import json
import math
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from bleedflow.roles import Role
from bleedflow.settings.model import FORMAT_VERSION
from bleedflow.settings.presets import OFFERED_PRESETS
from bleedflow.settings.values import NO_LIMIT

_TEMPLATE = """\
# bleedflow's settings for this folder and all below it. Take away a line's # to set it.
# Files in the folders above also hold, but this one wins over them, and flags win over this one.
format_version: {version}

# Where to start from:
{presets}
#preset: music

# Lower the bleed by this many dB at most, and keep the rest. 0 gives the original back.
#max_reduction_db: 12

# How hard to turn down what cannot be cancelled: off, light, normal, hard, or 0 to 2. Off uses no mask.
# This and max_reduction_db may be given by band, as in {{low: 0, mid: 1, high: 2}}.
#suppress: normal

# Let a track's own sound ring for this long. The cymbals above it are still removed.
#decay_ms: 300

# Also write what was removed, in cleaned/bleed/.
#keep_bleed: true

# Also write labels or rttm (who plays when), or midi (the drums' hits).
#export: [labels, midi]

# Line up the microphones of each source, in time and polarity.
#align: true

# For a whole show: also write each song, in cleaned/songs/. Times are found where you give none.
#split: true
#setlist: [Opener, Second Song]

# One of `bleedflow methods`, which also lists what each takes under parameters.
#method: auto

# pedalboard effects before (pre) or after (post) the cleaning.
#pre:
#  - HighpassFilter: {{cutoff_frequency_hz: 30}}

# Tracks that hear the same source are never taken out of each other.
{same_source}

# Tracks that were taken for one source, and are not.
#different_sources:
#  - [Tom 1, Tom 2]

# By name, or by a pattern such as "Tom*". The roles are those that were detected:
#   close is cleaned; di, overhead, room and boom help to clean the others;
#   duplicate loses the bleed of its original; mix, return, click, timecode and empty are only copied.
# A track also takes clean: false, clean_from: [names], max_reduction_db, suppress, decay_ms, method, parameters,
# pre and post.
# A stretch of a track takes its own amount, as in passages: [{{from: 1:30, to: 1:45, clean: no, fade_ms: 200}}].
# A stereo file takes sides: pair if it is one source, or sides: apart if it holds two microphones.
tracks:
{tracks}
"""


@dataclass(frozen=True)
class Detected:
    """A track's role. One that is not `settled` is written as a comment, and so is detected anew on each run."""

    name: str
    role: Role
    reason: str
    settled: bool


def commented_settings(tracks: Sequence[Detected], same_source: Sequence[Sequence[str]]) -> str:
    """Return a settings file that spells out what was detected, and changes nothing until it is edited."""
    groups = "".join(f"\n  - [{', '.join(map(quoted, group))}]" for group in same_source)
    entries = []
    for track in tracks:
        remark = f"  # {' '.join(_printable(track.reason).split())}" if track.reason else ""
        entries.append(f"  {quoted(track.name)}:\n    {'' if track.settled else '#'}role: {track.role}{remark}")
    return _TEMPLATE.format(
        version=FORMAT_VERSION,
        presets="\n".join(f"#   {name:9} {preset.use}" for name, preset in OFFERED_PRESETS.items()),
        same_source=f"same_source:{groups}" if groups else "#same_source:\n#  - [Snare Top, Snare Bottom]",
        tracks="\n".join(entries),
    )


def _printable(text: str) -> str:
    """Put ? for what YAML cannot hold. In a name, that is the wildcard that still matches it."""
    return "".join("?" if unicodedata.category(char) in ("Cc", "Cs", "Cn", "Zl", "Zp") else char for char in text)


def spelt(value: object) -> str:
    """Return a setting's value as a person would write it on one line. Text in a list is the name of a track."""
    if isinstance(value, Mapping):
        return (
            "{"
            + ", ".join(f"{key}: {quoted(each) if key == 'title' else spelt(each)}" for key, each in value.items())
            + "}"
        )
    if isinstance(value, list | tuple):
        return "[" + ", ".join(quoted(each) if isinstance(each, str) else spelt(each) for each in value) + "]"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return NO_LIMIT if value == math.inf else str(value).removesuffix(".0")


def quoted(name: str) -> str:
    """Return a track's name as a settings file must spell it."""
    escaped = json.dumps(_printable(name.strip()), ensure_ascii=False)
    return "".join(json.dumps(char)[1:-1] if char in "\u00a0\u202f\ufeff" else char for char in escaped)
