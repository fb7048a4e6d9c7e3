"""Find the kick, the snare and the toms among a song's drums, with their hits.

Where no name or setting says which drum a track is, its hits do. A kick is the lowest, and a snare is higher and damped
or rattling. The limits are judgements from how drums are usually tuned.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from bleedflow.analysis.activity import has_own_source
from bleedflow.analysis.envelopes import Envelopes
from bleedflow.analysis.hits import STRONG, own_hits
from bleedflow.analysis.onsets import RING_S, Onset, find_onsets
from bleedflow.dsp.stft import power
from bleedflow.progress import Progress, no_progress
from bleedflow.settings import Settings
from bleedflow.song import Song, Track
from bleedflow.track_names import DRUMS, is_far_side, words

DAMPED_DB = -16.0  # the highest `ring_db` of a kick or a snare
KICK_BELOW_HZ = 120.0
UNDAMPED_KICK_BELOW_HZ = 65.0  # a higher drum that rings on is a floor tom
SNARE_ABOVE_HZ = 150.0
HIGHEST_HZ = 600.0  # of any drum of a kit
SAME_PITCH, STEADY_SHARE = 1.25, 0.75  # a drum has this share of its hits within a major third of their median
RATTLES = 0.8  # a `body_share` below this is that of snare wires or a cymbal
HITS_FOR_PITCH = 8  # whose spectra are summed to put the toms in order
_LOW_TOMS = (r"\b(?:floor|ft)", r"\b(?:lo|low)\b", r"\bmid")  # words of their names, from the lowest


@dataclass(frozen=True)
class Drum:
    """A kick, snare or tom. `named` is whether its name or a setting says so, and not its sound alone."""

    track: Track
    kind: str
    named: bool
    hits: tuple[Onset, ...]


def find_drums(
    song: Song, envelopes: Envelopes, settings: Settings, most_hits: int | None = None, progress: Progress = no_progress
) -> list[Drum]:
    """Return one drum for each source, with the toms from the highest to the lowest."""
    close = [track for track in filter(has_own_source, song.tracks) if track.drum in (*DRUMS, "drum")]
    given = {track.name: settings.for_track(track.name).drum for track in close}
    kinds = {track.name: track.drum if track.drum in DRUMS else None for track in close}
    tracks = _one_for_each_drum(close, kinds, given)
    rows = [max(track.channels, key=lambda row: envelopes.cleaned[row].sum()) for track in tracks]
    onsets = {}
    for number, row in enumerate(rows):
        progress("Finding the drums' hits", 1)
        onsets[number] = find_onsets(envelopes, row, most_hits)
    hits, drums = own_hits(onsets), []
    for number, track in enumerate(tracks):
        kind = kinds[track.name]
        if found := kind or _kind_by_sound(_strong(hits[number])):
            drums.append(Drum(track, found, bool(kind), tuple(hits[number])))
    return _in_order(_one_kick_and_snare(drums), envelopes)


def _one_for_each_drum(tracks: list[Track], kinds: dict[str, str | None], given: dict[str, str | None]) -> list[Track]:
    """Keep the nearest microphone of each source. Tracks that are named as different drums are not one source."""
    kept: list[Track] = []
    for track in sorted(tracks, key=lambda t: (not given[t.name], not kinds[t.name], is_far_side(t.name))):
        kind = kinds[track.name]
        second = kind in ("kick", "snare") and is_far_side(track.name)
        if not any(
            (other.source == track.source and kind in (None, kinds[other.name]) and kind != "tom")
            or (other.source == track.source and is_far_side(track.name))
            or (second and kinds[other.name] == kind)
            for other in kept
        ):
            kept.append(track)
    return sorted(kept, key=tracks.index)


def _strong(hits: Sequence[Onset]) -> list[Onset]:
    loudest = max((hit.power for hit in hits), default=0)
    return [hit for hit in hits if hit.power > STRONG * loudest]


def _kind_by_sound(struck: list[Onset]) -> str | None:
    """A drum is low, and sounds one pitch whenever it is struck, which a bass or a piano does not."""
    if not struck:
        return None
    pitches_hz = np.array([hit.pitch_hz for hit in struck])
    pitch_hz, damped = np.median(pitches_hz), np.median([hit.ring_db for hit in struck]) < DAMPED_DB
    steady = np.mean((pitches_hz <= pitch_hz * SAME_PITCH) & (pitches_hz >= pitch_hz / SAME_PITCH)) >= STEADY_SHARE
    if pitch_hz < (KICK_BELOW_HZ if damped else UNDAMPED_KICK_BELOW_HZ) and (steady or damped):
        return "kick"
    if pitch_hz > HIGHEST_HZ or not (steady or damped):
        return None
    rattles = np.median([hit.body_share for hit in struck]) < RATTLES
    if pitch_hz > SNARE_ABOVE_HZ and (damped or rattles):
        return "snare"
    return None if rattles else "tom"


def _one_kick_and_snare(drums: list[Drum]) -> list[Drum]:
    """Of several that sound like a kick or a snare, the busiest is that drum, and the others are damped toms."""
    played = [drum for drum in drums if drum.hits]
    sounds_like_a_kit = len(played) > 1 and any(drum.kind != "tom" for drum in played)
    if not (sounds_like_a_kit or any(drum.named for drum in played)):
        return []
    first = {drum.kind: drum for drum in sorted(drums, key=lambda drum: (drum.named, len(drum.hits)))}
    return [drum if drum.named or first[drum.kind] is drum else replace(drum, kind="tom") for drum in drums]


def _in_order(drums: list[Drum], envelopes: Envelopes) -> list[Drum]:
    toms = [drum for drum in drums if drum.kind == "tom"]
    if all(tom.named for tom in toms) or not all(tom.hits for tom in toms):  # so each song has the same notes
        toms.sort(key=lambda tom: [bool(re.search(rank, words(tom.track.name))) for rank in _LOW_TOMS])
    else:
        toms.sort(key=lambda tom: -_fundamental_hz(tom, envelopes))
    return [drum for kind in ("kick", "snare") for drum in drums if drum.kind == kind] + toms


def _fundamental_hz(tom: Drum, envelopes: Envelopes) -> float:
    """Return the lowest strong frequency of its ring. A floor tom's loudest mode may lie above a rack tom's."""
    rate = envelopes.recorded.sample_rate
    size, starts = round(RING_S * rate), (round(hit.time_s * rate) for hit in _strong(tom.hits)[:HITS_FOR_PITCH])
    rings = np.concatenate([envelopes.read(tom.track.channels, start, start + size)[1] for start in starts])
    spectrum = power(fft.rfft(rings * np.hanning(size))).sum(axis=0)
    return float(np.argmax(spectrum >= STRONG * spectrum.max()) * rate / size)
