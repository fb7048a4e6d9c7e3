"""A large block, which is read on several threads, holds just what small ones do."""

import numpy as np
import soundfile as sf

from bleedflow.settings import settings_from
from bleedflow.song import Clip, SongSource, load_song, open_timeline, timeline


def test_every_kind_of_file_and_clip_reads_the_same(tmp_path, monkeypatch):
    noise = np.random.default_rng(0).uniform(-0.5, 0.5, (16000, 6))
    files = {
        "mono.wav": ([0], 16000),
        "poly.wav": ([1, 2, 3], 16000),
        "pack.flac": ([4], 16000),
        "slow.wav": ([5], 12000),
    }
    for name, (channels, rate) in files.items():
        sf.write(tmp_path / name, noise[:, channels], rate, "PCM_24")
    mono, poly, packed, slow = paths = [tmp_path / name for name in files]
    clips = (
        *(Clip(mono, "A", 0.25, 0.125, 0.5), Clip(mono, "A", 1.0)),
        *(Clip(poly, "B", channels=(2,)), Clip(poly, "C", channels=(0,)), Clip(packed, "D"), Clip(slow, "E")),
    )
    song = load_song(SongSource("Song", tmp_path, files=tuple(paths), clips=clips), settings_from({"role": "close"}))
    with open_timeline(song) as recording:
        serial = recording.read(-100, 33000)
        monkeypatch.setenv("BLEEDFLOW_THREADS", "4")
        monkeypatch.setattr(timeline, "THREAD_SAMPLES", 1001)
        np.testing.assert_array_equal(recording.read(-100, 33000), serial)
        np.testing.assert_array_equal(recording.read_rows([3, 0], -100, 33000), serial[[3, 0]])
    rows = {track.name: serial[track.channels[0], 100:] for track in song.tracks}
    np.testing.assert_allclose(rows["A"][:16000], np.pad(noise[2000:10000, 0], 4000), atol=1e-6)
    np.testing.assert_allclose([rows[name][:16000] for name in "BCD"], noise.T[[3, 1, 4]], atol=1e-6)
