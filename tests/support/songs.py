"""Small folders of tracks, and what bleedflow makes of them."""

import numpy as np
import soundfile as sf
from scipy import signal

from bleedflow.settings import settings_from
from bleedflow.song import find_songs, load_song
from tests.support import files
from tests.support.band import leak, player

RATE = 16000


def write(folder, tracks, rate=RATE):
    """Write each (samples,) or (channels, samples) under its name."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, samples in tracks.items():
        sf.write(folder / f"{name}.wav", np.transpose(samples), rate, "FLOAT")
    return folder


def write_stamped(path, samples, stamp=None, names=(), take="", rate=RATE):
    """Write a BWF as a recorder would."""
    samples = np.atleast_2d(samples)
    chunks = [] if stamp is None else [files.bext(stamp)]
    chunks += [files.ixml(*names, scene="12" * bool(take), take=take)] * bool(names or take)
    path.write_bytes(files.riff(files.fmt(len(samples), rate), *chunks, files.data(samples)))


def load(folder, audio=None, /, **settings):
    """Return the one song in `folder`, after writing the tracks of `audio` there."""
    (source,) = find_songs(write(folder, audio or {}))
    return load_song(source, settings_from(settings))


def named(song):
    return {track.name: track for track in song.tracks}


def roles(song):
    return {track.name: track.role for track in song.tracks}


def groups(song):
    """Return the sets of tracks that are taken to hear one source."""
    sources = [{other.name for other in song.tracks if other.source == track.source} for track in song.tracks]
    return {frozenset(source) for source in sources if len(source) > 1}


def may_leak(song, into, out_of):
    tracks = named(song)
    return bool(song.routing.may_leak[np.ix_(tracks[into].channels, tracks[out_of].channels)].any())


def delayed(samples, seconds):
    return np.pad(samples, (round(seconds * RATE), 0))[: len(samples)]


class Stage:
    """Players in a room. `tracks` are their close microphones, A, B, C and so on."""

    def __init__(self, seed=0, players=3, seconds=12.0, bleed_db=-14.0, dry=None):
        self.rng = np.random.default_rng(seed)
        self.n_samples, self.bleed_db = round(seconds * RATE), bleed_db
        self.dry = [player(self.rng, self.n_samples, RATE) for _ in range(players)] if dry is None else dry
        self.tracks = {chr(ord("A") + number): self.microphone(number) for number in range(len(self.dry))}

    def microphone(self, number, own=None):
        own = self.dry[number] if own is None else own
        others = (sound for other, sound in enumerate(self.dry) if other != number)
        return own + self.distant(others, self.bleed_db)

    def distant(self, sounds=None, level_db=0.0):
        """Return what a microphone hears that is close to nobody."""
        heard = sum(leak(self.rng, sound, RATE, level_db) for sound in (self.dry if sounds is None else sounds))
        return heard + 2e-5 * self.rng.standard_normal(self.n_samples)

    def reverb(self, sound, t60_s=1.5):
        taps = round(t60_s * RATE)
        tail = self.rng.standard_normal(taps) * 10 ** (-3 * np.arange(taps) / taps)
        return delayed(signal.oaconvolve(sound, tail / np.linalg.norm(tail))[: self.n_samples], 0.025)


def hits(rng, times_s, seconds, band_hz, decay_s):
    """Return a drum or a cymbal: a new burst of noise at each of `times_s`."""
    sound, time_s = np.zeros(round((seconds + 3) * RATE)), np.arange(3 * RATE) / RATE
    for start in (round(at_s * RATE) for at_s in times_s):
        sound[start : start + len(time_s)] += rng.standard_normal(len(time_s)) * np.exp(-time_s / decay_s)
    sound = signal.sosfilt(signal.butter(1, band_hz, "bandpass", fs=RATE, output="sos"), sound)[: round(seconds * RATE)]
    return 0.5 * sound / np.abs(sound).max()


def timecode(rng, seconds, frame_rate, rate):
    """Return linear timecode: 64 bits of data and the sync word in each frame, in biphase mark code."""
    sync = [0, 0, *[1] * 12, 0, 1]
    bits = np.concatenate([[*(rng.random(64) < 0.25), *sync] for _ in range(int(seconds * frame_rate) + 1)])
    level = np.cumsum(np.column_stack([np.ones_like(bits), bits]).ravel()) % 2 - 0.5
    return 0.5 * level[(np.arange(round(seconds * rate)) / rate * frame_rate * 160).astype(int)]
