"""An editor's clips: short pieces of one recording, which are cleaned together as one song.

A *moment* is the clips that were recorded at the same time, on a clock of their own. A song is the moments of one
recording, laid one after another with silence between them.
"""

from bleedflow.clips.folders import with_clips_pooled
from bleedflow.clips.layout import Moment, only_around
from bleedflow.clips.originals import Originals
from bleedflow.clips.pooling import pooled_recordings, pooled_songs
from bleedflow.clips.slates import slate_in, slate_of

__all__ = [
    "Moment",
    "Originals",
    "only_around",
    "pooled_recordings",
    "pooled_songs",
    "slate_in",
    "slate_of",
    "with_clips_pooled",
]
