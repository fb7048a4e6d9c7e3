"""What only a large or changing session meets."""

import json
import re
import resource

import numpy as np

from tests.support.band import band, leak, write_song
from tests.support.commands import bleedflow_process, cleans


def notes(song):
    return json.loads((song / "cleaned/report.json").read_text())["notes"]


def test_a_song_may_have_more_files_than_the_soft_limit_lets_a_process_open(tmp_path):
    names = [f"Mic {number}" for number in range(40)]
    write_song(tmp_path, 0.1 * np.random.default_rng(0).standard_normal((len(names), 4000)), names=names)
    limits = (32, resource.getrlimit(resource.RLIMIT_NOFILE)[1])
    ran = bleedflow_process("clean", tmp_path, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, limits))
    assert ran.code == 0, ran.err
    assert len(list(tmp_path.glob("cleaned/*.wav"))) == len(names)


def test_the_report_says_when_the_set_up_changed(tmp_path):
    recorded, truth = band(seconds=40.0)
    write_song(tmp_path / "steady", recorded)
    rng, late = np.random.default_rng(1), slice(18 * 16000, None)
    recorded[0, late] = (truth[0] + sum(leak(rng, other, 16000, -14.0) for other in truth[1:]))[late]
    write_song(tmp_path / "moved", recorded)

    assert "set-up" not in cleans(tmp_path / "steady").out + str(notes(tmp_path / "steady"))
    assert "The set-up changed" in cleans(tmp_path / "moved").out
    (seconds,) = re.findall(r"The set-up changed at about 0:(\d\d\.\d)", str(notes(tmp_path / "moved")))
    assert abs(float(seconds) - 18) < 1
    assert f"changed at about 0:{seconds}" in (tmp_path / "moved/cleaned/report.html").read_text(encoding="utf-8")
