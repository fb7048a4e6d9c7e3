"""Analyse one song."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from bleedflow.analysis.activity import Spans, find_activity
from bleedflow.analysis.alignment import Alignment, find_alignments
from bleedflow.analysis.drums import Drum, find_drums
from bleedflow.analysis.envelopes import Envelopes
from bleedflow.progress import Progress, no_progress
from bleedflow.roles import Role
from bleedflow.settings import Settings
from bleedflow.song import Song

HITS_TO_TELL_A_DRUM = 40  # the loudest of each track. More would only cost time, where no MIDI file is asked for


@dataclass(frozen=True)
class Analysis:
    """`activity` is by track name. `drums` is empty unless the settings ask for their hits."""

    activity: Mapping[str, Spans] = field(default_factory=dict)
    drums: tuple[Drum, ...] = ()
    alignments: tuple[Alignment, ...] = ()


def analyse(song: Song, envelopes: Envelopes, settings: Settings, progress: Progress = no_progress) -> Analysis:
    """Analyse the span of `envelopes`. Their bleed is all that was found, whatever share of it is taken out."""
    snare = None
    if any(track.role is Role.OVERHEAD for track in song.tracks):
        kit = find_drums(song, envelopes, settings, HITS_TO_TELL_A_DRUM)
        snare = next((drum.track for drum in kit if drum.kind == "snare" and drum.hits), None)
    drums = find_drums(song, envelopes, settings, progress=progress) if "midi" in settings.export else []
    return Analysis(find_activity(song, envelopes), tuple(drums), tuple(find_alignments(song, envelopes, snare)))
