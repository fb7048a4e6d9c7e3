"""Analyse recordings whose bleed is known, with no fit."""

import numpy as np

from bleedflow.analysis import Envelopes, analyse
from bleedflow.analysis.blocks import measure_blocks
from bleedflow.dsp.recording import ArrayRecording
from bleedflow.settings import settings_from
from bleedflow.song import find_songs, load_song, open_timeline
from tests.support.band import write_song


def analysis_of(folder, recorded, bleed, rate=16000, **settings):
    """Both are by track name. Each track is a close microphone on its own source, unless `settings` say otherwise."""
    write_song(folder, [np.transpose(samples) for samples in recorded.values()], rate, tuple(recorded), "FLOAT")
    settings = settings_from({"role": "close"} | settings)
    song = load_song(find_songs(folder)[0], settings)
    found = np.zeros((song.channels, song.n_samples), np.float32)
    for track in song.tracks:
        found[list(track.channels)] = bleed.get(track.name, 0)
    with open_timeline(song) as timeline:
        envelopes = Envelopes.blank(timeline, ArrayRecording(found, rate), range(song.n_samples))
        list(measure_blocks(envelopes.follow, envelopes.span, 100_001, lambda share: None))
        return analyse(song, envelopes, settings)


def delayed(samples, n_samples):
    """Return `samples` later by any fraction of a sample."""
    size = samples.shape[-1] + 4096
    turn = np.exp(-2j * np.pi * np.fft.rfftfreq(size) * n_samples)
    return np.fft.irfft(np.fft.rfft(samples, size) * turn, size)[..., : samples.shape[-1]]
