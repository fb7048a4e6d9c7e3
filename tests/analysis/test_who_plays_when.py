"""A track is active when its own source sounds: bleed does not count, and overlaps do."""

import numpy as np
import pytest
from pyannote.core import Annotation, Segment, Timeline
from pyannote.database.util import load_rttm
from pyannote.metrics.identification import IdentificationErrorRate

from bleedflow.exports import write_labels, write_rttm
from tests.support.analysis import analysis_of
from tests.support.band import leak
from tests.support.scenes import noise

RATE, SECONDS = 16000, 14
TURNS = {"Ann": [(0.5, 3.0), (9.0, 12.0)], "Ben": [(2.0, 6.0)], "Cat": [(7.0, 8.0), (11.0, 13.0)], "Dee": []}
ODD_NAMES = ["Lead vox", "Lead_vox", "NA", "01", '"Zoë\t\n\u2028;; <b>', "\udcff", " "]


def conversation(seed):
    """Return the tracks and their bleed. Dee says nothing, and each preamp has another gain."""
    rng, time_s = np.random.default_rng(seed), np.arange(SECONDS * RATE) / RATE
    syllables = 0.05 * (1.1 + np.sin(2 * np.pi * 4 * time_s))
    voices = {
        name: noise(rng, len(time_s), 150, 4000) * syllables * sum((a < time_s) & (time_s < b) for a, b in turns)
        for name, turns in TURNS.items()
    }
    recorded, bleed = {}, {}
    for name, voice in voices.items():
        gain = 10 ** rng.uniform(-1.5, 0)
        bleed[name] = gain * sum(leak(rng, other, RATE, -12) for other in voices.values() if other is not voice)
        recorded[name] = gain * (voice + 1e-4 * rng.normal(size=len(voice))) + bleed[name]
    return recorded, bleed


def annotation(turns):
    made = Annotation()
    for name, spans in turns.items():
        for span in spans:
            made[Segment(*span), name] = name
    return made


@pytest.mark.parametrize("seed", range(3))
def test_turns_are_found_with_their_overlaps_though_some_bleed_is_left(tmp_path, seed):
    recorded, bleed = conversation(seed)
    activity = analysis_of(tmp_path, recorded, {name: 0.9 * sound for name, sound in bleed.items()}).activity
    write_rttm(tmp_path / "talk.rttm", "My talk", activity, 0)
    found = load_rttm(tmp_path / "talk.rttm")["My_talk"]
    error = IdentificationErrorRate(collar=0.25)(annotation(TURNS), found, uem=Timeline([Segment(0, SECONDS)]))
    assert error < 0.01
    assert activity["Dee"] == ()


def test_bleed_does_not_count_in_a_track_that_is_not_cleaned(tmp_path):
    recorded, bleed = conversation(0)
    del bleed["Ben"]
    activity = analysis_of(
        tmp_path, recorded, bleed, tracks={"Ben": {"clean": False}, "Dee": {"role": "room"}}
    ).activity
    np.testing.assert_allclose(activity["Ben"], TURNS["Ben"], atol=0.15)
    assert "Dee" not in activity


def test_any_name_stays_one_speaker_of_its_own(tmp_path):
    write_rttm(tmp_path / "x.rttm", "a b\n", {name: ((at, at + 0.5),) for at, name in enumerate(ODD_NAMES)}, 0)
    turns = list(load_rttm(tmp_path / "x.rttm")["a_b"].itertracks(yield_label=True))
    assert [segment for segment, _, _ in turns] == [Segment(at, at + 0.5) for at in range(len(ODD_NAMES))]
    assert [speaker for _, _, speaker in turns] == ["Lead_vox_2", "Lead_vox", "_NA", "01", "'Zoë_;;_<b>", "?", "_"]


@pytest.mark.parametrize("name", ODD_NAMES)
def test_any_name_stays_one_field_of_a_label(tmp_path, name):
    write_labels(tmp_path / "x.txt", name, ((0.2, 0.4), (0.5, 2.25), (3.0, 4.0)), origin_s=1)
    rows = [line.split("\t") for line in (tmp_path / "x.txt").read_text("utf-8").splitlines()]
    assert [(float(start), float(stop), len(text)) for start, stop, text in rows] == [
        (0, 1.25, len(name)),
        (2, 3, len(name)),
    ]
