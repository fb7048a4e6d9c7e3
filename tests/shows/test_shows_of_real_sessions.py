"""A night is made of each real session: its first minute, applause and talk, and then its last minute."""

import json

import numpy as np
import pytest
import soundfile as sf
from scipy import signal

from tests.support.commands import cleans
from tests.support.shared import SHARED
from tests.support.shows import applause, songs_of

SONG_S, GAP_S = 60, 24


def roles_in(cleaned):
    tracks = json.loads((cleaned / "report.json").read_text())["tracks"]
    return {track["name"]: (track["role"], track["same_source"]) for track in tracks}


@pytest.mark.shared
@pytest.mark.parametrize(
    ("session", "talker"), [("heart", "12_LeadVox"), ("fragile", "07_LeadVox"), ("carnatic", "vocal")]
)
def test_both_songs_are_found_and_the_roles_stay(tmp_path, session, talker):
    rng, place = np.random.default_rng(0), SHARED / "data/sessions" / session
    read = {path.stem: sf.read(path, always_2d=True) for path in sorted(place.glob("*.mp3"))}
    rate, speech = read[talker][1], np.concatenate([sf.read(at)[0] for at in sorted(SHARED.glob("data/speech/*"))])
    level = sum(
        abs(samples[: len(read[talker][0])]).sum(axis=1)
        for samples, _ in read.values()
        if len(samples) >= len(read[talker][0])
    )
    first, last = np.flatnonzero(level > 0.05 * level.max())[[0, -1]]
    n_samples = min(SONG_S * rate, last - first)
    for folder in ("Show", "Song"):
        (tmp_path / folder).mkdir()
    for name, (samples, _) in read.items():
        songs = [
            np.resize(samples[at : at + n_samples], (n_samples, samples.shape[1])) for at in (first, last - n_samples)
        ]
        gap = 1e-5 * rng.standard_normal((GAP_S * rate, samples.shape[1]))
        gap[: 7 * rate] += 0.2 * samples.std() * applause(rng, 7, rate)[:, None] * ("DI" not in name)
        if name == talker:
            talk = signal.resample_poly(speech[: 10 * 16000], rate, 16000)
            gap[9 * rate : 19 * rate] += 0.5 * samples.std() * talk[:, None] / talk.std()
        sf.write(tmp_path / "Show" / f"{name}.wav", np.vstack([gap, songs[0], gap, songs[1], gap]), rate, "FLOAT")
        sf.write(tmp_path / "Song" / f"{name}.wav", np.vstack(songs), rate, "FLOAT")
    cleans(tmp_path / "Show", "--split")
    found, length_s = songs_of(tmp_path / "Show/cleaned"), n_samples / rate
    assert len(found) == 2
    for number, (_, start_s, stop_s) in enumerate(found):
        first_s = GAP_S + number * (length_s + GAP_S)
        assert (first_s - 5 <= start_s <= first_s, 0 <= stop_s - first_s - length_s <= 8) == (True, True)
    cleans(tmp_path / "Song", "--max-reduction", 0, "--method", "gamma-tcnmf", "--param", "iterations=1")
    assert roles_in(tmp_path / "Show/cleaned") == roles_in(tmp_path / "Song/cleaned")
