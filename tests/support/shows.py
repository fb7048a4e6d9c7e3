"""Short shows whose songs are known."""

import json

import numpy as np
from scipy import signal

from tests.support.band import band, write_song
from tests.support.steering import write_settings

RATE, SECONDS = 8000, 36
NAMES = ("Vocal", "Guitar", "Keys")
SETLIST = """
split: true
setlist:
  - {title: Opener, from: 1, to: 10.5}
  - {title: Ballad, from: 12, to: 22}
  - {title: Encore, from: 24, to: 35}
"""


def short_show(folder, settings=SETLIST):
    """Three players for 36 s, with a set list that makes three parts of it."""
    write_song(folder, band(seconds=SECONDS, rate=RATE)[0], RATE, NAMES)
    write_settings(folder, settings)
    return folder


def songs_of(cleaned):
    return [(s["title"], s["start_s"], s["stop_s"]) for s in json.loads((cleaned / "report.json").read_text())["songs"]]


def applause(rng, seconds, rate):
    n_samples = round(seconds * rate)
    claps = signal.lfilter([1], [1, -0.98], rng.random(n_samples) < 0.004) * rng.standard_normal(n_samples)
    return claps / np.std(claps) * signal.windows.tukey(n_samples, 0.5)
