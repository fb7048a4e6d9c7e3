"""Recorded parts in simulated rooms."""

import numpy as np
import soundfile as sf
from numpy.random import Generator
from scipy import signal

from benchmarks.scenes import data, rooms
from benchmarks.scenes.recording import RATE, Song, hear, record

BAND = ("vocal", "guitar", "bass", "drums")

# Bleed in dB against each microphone's own source, as Taninomiya et al. measured it in a live venue ([2] in
# docs/methods.md). Rows are microphones and columns are sources, in the order of BAND.
PA_OFF = [[0, -17.3, -12.9, 1.2], [-56.3, 0, -25.3, -29.4], [-59.7, -34.8, 0, -31.2], [-72.7, -44.6, -40.6, 0]]
PA_ON = [[0, -9.8, -6.9, 1.3], [-31.5, 0, -16.9, -19.8], [-32.5, -21.5, 0, -23.1], [-43.9, -34.1, -31.4, 0]]


def stage(rng: Generator) -> Song:
    """A live band, loudspeakers off: the drums are louder than the singer in the vocal microphone."""
    return record(data.stems("80srock", BAND), rooms.VENUE, rng, bleed_db=PA_OFF)


def stage_pa(rng: Generator) -> Song:
    """A live band with the loudspeakers on: every track has bleed."""
    return record(data.stems("country1", BAND), rooms.VENUE, rng, bleed_db=PA_ON)


def handheld(rng: Generator) -> Song:
    """As stage-pa, and the vocal microphone sways by 10 cm."""
    return record(data.stems("grunge", BAND), rooms.VENUE, rng, bleed_db=PA_ON, moving=("vocal",))


def studio(rng: Generator) -> Song:
    """Faint bleed, 26 dB down, as in the studio of Mizobuchi et al., Table 3."""
    return record(data.stems("punk", BAND), rooms.STUDIO, rng, bleed_db=-31.0)


def ensemble(rng: Generator) -> Song:
    """Eight players in one small room, four guitars and two voices among them."""
    return record(data.stems("beatles"), rooms.STUDIO, rng)


def paper(rng: Generator) -> Song:
    """The simulation of Mizobuchi et al., Table 1: each bin leaks by a random 0 to 0.2."""
    dry = data.stems("shadows")
    stft = signal.ShortTimeFFT(signal.get_window("hamming", 4096), 2048, RATE)
    samples = np.array(list(dry.values()))
    mixing = np.where(np.eye(len(dry)), 1, rng.uniform(0, 0.2, (stft.f_pts, len(dry), len(dry))))
    mixed = stft.istft(np.einsum("fmn,nft->mft", mixing, stft.stft(samples)), k1=samples.shape[1])
    return Song(dict(zip(dry, mixed, strict=True)), dry)


def talk(rng: Generator) -> Song:
    """Three people at a table, at 16 kHz, who take turns, interrupt each other and move."""
    rate = 16000
    dry = {name: np.zeros(42 * rate, np.float32) for name in ("host", "guest 1", "guest 2")}
    readers = [sf.read(path, dtype="float32")[0] for path in sorted((data.folder() / "speech").glob("*.flac"))]
    start = 0
    for turn in range(3):
        for track, reader in zip(dry.values(), readers, strict=True):
            words = np.array_split(reader / reader.std(), 3)[turn][: len(track) - start]
            track[start : start + len(words)] = words * signal.windows.tukey(len(words), 0.02)
            start += len(words) - int(rng.uniform(0.2, 1.2) * rate)
    return record(dry, rooms.BOOTH, rng, moving=tuple(dry), rate=rate)


def export(rng: Generator) -> Song:
    """A whole export: stereo and doubled microphones, a DI, a rough mix, a click and an empty track."""
    dry = data.stems("grunge")
    played = ("vocal", "guitar", "guitar", "bass", "drums", "drums")
    sources, mics = rooms.place(rooms.STUDIO, len(played), rng)
    sources[[2, 5]] = sources[[1, 4]]
    mics[[2, 5]] = sources[[2, 5]] + [[0.25, 0.1, 0], [-0.15, 0.1, 0.1]]
    heard = np.zeros((2, len(played), len(dry["vocal"])), np.float32)  # all sources, own source
    for m, own in enumerate(played):
        for n in (0, 1, 3, 4):
            response = rooms.responses(rooms.STUDIO, sources[n], mics[m, None], RATE, rng.integers(2**31))
            heard[: 1 + (played[n] == own), m] += hear(dry[played[n]], response, np.zeros(1))
    heard += rng.standard_normal(heard.shape[1:], dtype=np.float32) * 0.003
    channels = {"01 Lead Vox": 0, "02 Gtr 57": 1, "03 Gtr Ribbon": 2, "04 Bass Amp": 3, "06 Drums": slice(4, 6)}
    tracks, truth = ({name: part[rows].T for name, rows in channels.items()} for part in heard)
    time_s = np.arange(heard.shape[2]) / RATE
    tracks["05 Bass DI"] = dry["bass"]
    tracks["07 Audio 7"] = np.zeros(len(time_s))
    tracks["08 Click"] = np.sin(2 * np.pi * 1000 * time_s) * np.exp(-200 * (time_s % 0.5))
    tracks["09 Rough"] = heard[0].T @ rng.uniform(0.3, 1, (len(played), 2))
    return Song(tracks, truth)


def overdubs(rng: Generator) -> Song:
    """No bleed, so nothing to remove, though two guitars play the same notes and two tracks hum."""
    parts = data.stems("speedmetal", ("guitar", "drums", "bass"))
    n_samples = len(parts["guitar"])
    parts["guitar double"] = data.stems("speedmetal", ("guitar2",))["guitar2"]
    parts["vocal"] = data.stems("grunge", ("vocal",))["vocal"][:n_samples]
    hum = 0.01 * np.sin(2 * np.pi * 50 * np.arange(n_samples) / RATE) + 0.005
    return Song({name: x + hum * (name in ("bass", "guitar")) for name, x in parts.items()}, {})
