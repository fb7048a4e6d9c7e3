"""Find the songs of a show by their sound, in a mix of all its tracks at equal levels.

Music has notes, or a beat. P is a frame's spectral peaks, and o the strength of its onsets:

    notes(t) = cos(P(t), P(t + 0.14 s)) - cos(P(t), P(t + 1 to 3 s))
    beat(t) = the highest autocorrelation of o, at one period and at twice that, over 6 s

Applause holds no note, and a tuner's note and a hum do not change. Speech has brief notes, so where the level dips as
between syllables, they must be as clear as a singer's. The path through these scores is Viterbi's, so a song ends only
where there is no music for several seconds.
"""

from itertools import pairwise

import numpy as np
from scipy import fft, ndimage

from bleedflow.dsp.arrays import Flags, Floats
from bleedflow.dsp.compiled import in_parallel
from bleedflow.dsp.levels import TINY_POWER, power_to_db
from bleedflow.dsp.recording import Recording
from bleedflow.dsp.silence import runs_of
from bleedflow.dsp.stft import window_samples
from bleedflow.progress import Progress

Span = tuple[float, float]
"""A start and a stop, in seconds."""

VERSION = 1  # raised when the same sound starts to give other songs
WINDOW_S, OVERLAP, STEP_FRAMES = 0.093, 4, 10  # a step is about a quarter of a second
BAND_HZ = (60.0, 4000.0)
NOTE_FRAMES, CHANGED_FRAMES = 6, (40, 70, 100, 130)
BEAT_FRAMES, PERIODS_FRAMES = 256, range(10, 64)  # 6 s, and from 250 down to 40 beats a minute
BLOCK_STEPS, PROBES = 120, 48
READ_SAMPLES = 1 << 17  # of all tracks at a time
NOTES, SUNG_NOTES, BEAT = (0.03, 0.08), (0.15, 0.27), (0.25, 0.45)  # from surely none, to music for certain
DIP_DB, DIP_FRAMES = (9.0, 13.0), 86  # of the level within 2 s: from a band's, to a talker's
QUIET_DB = (-50.0, -35.0)  # against the show's loud moments: from silence, to the softest verse
CHANGE_COST_S = 2.5  # so a break may last twice this
SHORTEST_SONG_S = 25.0
BEFORE_S, AFTER_S = 3.0, 3.5  # room for a count-in and for the last decay
RINGING, LONGEST_CHORD_S = 0.5, 30.0  # a note that is only held belongs to the song that it touches


def find_music(recording: Recording, progress: Progress) -> list[Span]:
    """Return each song, from a little before its first note until after its last decay."""
    if not recording.channels:
        return []
    size = window_samples(WINDOW_S, recording.sample_rate)
    step_s = STEP_FRAMES * size // OVERLAP / recording.sample_rate
    level_db, dip_db, held, notes, beat = _measure(recording, size, progress)
    heard = np.interp(level_db - np.percentile(level_db, 95), QUIET_DB, (0, 1))
    notes, held = (ndimage.uniform_filter1d(each * heard, 7) for each in (notes, held))
    played = np.interp(notes, NOTES, (0, 1)) * np.interp(dip_db, DIP_DB, (1, 0))
    music = np.max([played, np.interp(notes, SUNG_NOTES, (0, 1)), heard * np.interp(beat, BEAT, (0, 1))], axis=0)
    playing = _likeliest_path(2 * music - 1, CHANGE_COST_S / step_s)
    songs = runs_of(playing)
    playing[:] = False
    for start, stop in songs:
        playing[start:stop] = (stop - start) * step_s >= SHORTEST_SONG_S
    ringing = ndimage.binary_dilation(playing, iterations=round(LONGEST_CHORD_S / step_s), mask=held > RINGING)
    return _with_margins([(a * step_s, b * step_s) for a, b in runs_of(ringing).tolist()], recording)


def _measure(recording: Recording, size: int, progress: Progress) -> Floats:
    """Return each step's level and its dips in dB, how far its notes are held, `notes` and `beat`: (5, steps)."""
    hop, rate = size // OVERLAP, recording.sample_rate
    places = np.linspace(0, max(0, recording.n_samples - rate), PROBES, dtype=int).tolist()
    loud = np.percentile([recording.read(at, at + rate).var(axis=1) for at in places], 90, axis=0)
    # A microphone that is hardly ever used would add only its noise.
    gains = np.asarray(1 / np.sqrt(np.maximum(loud, 1e-3 * loud.max()) + TINY_POWER), np.float32)
    bins = slice(*(round(min(hertz, rate / 2) * size / rate) for hertz in BAND_HZ))
    steps, margin = -(-recording.n_samples // (STEP_FRAMES * hop)), CHANGED_FRAMES[-1]

    def of_block(first: int) -> Floats:
        start, frames = first * STEP_FRAMES - margin, min(BLOCK_STEPS, steps - first) * STEP_FRAMES + 2 * margin
        span = range(start * hop - size // 2, (start + frames - 1) * hop + size - size // 2)
        pieces = (recording.read(at, min(at + READ_SAMPLES, span.stop)) for at in span[::READ_SAMPLES])
        mix = np.concatenate([gains @ piece for piece in pieces])
        windows = np.lib.stride_tricks.sliding_window_view(mix, size)[::hop] * np.hanning(size).astype(np.float32)
        return _scores(np.abs(fft.rfft(windows)[:, bins]) ** 2 + np.float32(TINY_POWER), margin)

    firsts, blocks = range(0, steps, BLOCK_STEPS), list[Floats]()
    for done in range(0, len(firsts), 8):
        progress("Finding the songs", done / len(firsts))
        blocks += in_parallel(of_block, firsts[done : done + 8])
    return np.concatenate(blocks, axis=1)


def _scores(power: Floats, margin: int) -> Floats:
    """As `_measure`, for the frames of `power` that lie within its two margins."""
    level = np.log(power + 1e-5 * power.max(axis=1, keepdims=True))
    peaks = np.maximum(level - ndimage.uniform_filter1d(level, 15, axis=1) - 0.5, 0)
    peaks -= peaks.mean(axis=1, keepdims=True)
    peaks /= np.linalg.norm(peaks, axis=1, keepdims=True) + 1e-6
    frames = np.arange(margin, len(power) - margin)

    def alike(lag: int) -> Floats:
        return np.asarray(np.vecdot(peaks[frames], peaks[frames + lag]))

    held = (alike(NOTE_FRAMES) + alike(-NOTE_FRAMES)) / 2
    before, after = (np.median([alike(way * lag) for lag in CHANGED_FRAMES], axis=0) for way in (-1, 1))
    loudness = np.log(power + 1e-3 * power.mean(axis=0))
    onsets = np.maximum(loudness[2:] - loudness[:-2], 0).mean(axis=1)
    onsets -= ndimage.uniform_filter1d(onsets, 21)
    around = np.lib.stride_tricks.sliding_window_view(onsets, BEAT_FRAMES)[frames[::STEP_FRAMES] - BEAT_FRAMES // 2]
    lagged = fft.irfft(np.abs(fft.rfft(around * np.hanning(BEAT_FRAMES) ** 0.5, 2 * BEAT_FRAMES)) ** 2)
    lagged = ndimage.maximum_filter1d(lagged / (lagged[:, :1] + 1e-9), 3, axis=1)
    periods = np.array(PERIODS_FRAMES)
    beat = ((lagged[:, periods] + lagged[:, 2 * periods]) / 2).max(axis=1)
    level_db = power_to_db(power.sum(axis=1))
    high, low = (ndimage.percentile_filter(level_db, percent, DIP_FRAMES)[frames] for percent in (85, 15))
    of_frames = level_db[frames], high - low, held, held - np.maximum(np.maximum(before, after), 0)
    return np.array([*(each.reshape(-1, STEP_FRAMES).mean(axis=1) for each in of_frames), beat], np.float32)


def _likeliest_path(evidence: np.ndarray, cost: float) -> Flags:
    """Return the states, true or false, with the most `evidence` for them, less a `cost` for each change."""
    leads, lead = [], 0.0
    for each in evidence.tolist():
        leads.append(lead := min(max(lead, -cost), cost) + each)
    state, path = lead > 0, []
    for lead in reversed(leads):
        path.append(state := lead > (-cost if state else cost))
    return np.array(path[::-1], bool)


def _with_margins(songs: list[Span], recording: Recording) -> list[Span]:
    """Two songs that are near each other share the gap."""
    middles_s = [(stop_s + start_s) / 2 for (_, stop_s), (start_s, _) in pairwise(songs)]
    limits_s = [0.0, *middles_s, recording.n_samples / recording.sample_rate]
    return [
        (max(round(start_s - BEFORE_S, 2), earliest_s), min(round(stop_s + AFTER_S, 2), latest_s))
        for (start_s, stop_s), earliest_s, latest_s in zip(songs, limits_s, limits_s[1:], strict=False)
    ]
