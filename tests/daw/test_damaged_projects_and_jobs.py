"""A job file or a REAPER project that was changed at random is answered, or is refused with a reason."""

import json
import random
import re
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from bleedflow import daw
from bleedflow.daw import rpp
from bleedflow.daw.reaper_takes import is_as_written
from bleedflow.errors import BleedflowError
from bleedflow.pipeline import Options, find_jobs
from bleedflow.pipeline.planning import plan_song
from tests.support.band import write_song
from tests.support.reaper import item, take, track, write_project

ROUNDS = 300
TEXTS = ("", " ", ".", "..", "/", "\\", "C:", "\0", "\n", "\udcff", "\ud800", "é" * 300, "x" * 5000, "'\"`", "NUL", "²")
NUMBERS = (0, 1, 2, -1, 3, 65, 131, 1024, 0.5, 1e-320, 1e7, -1e7, 1e308, 10**400, float("nan"), float("inf"))
VALUES = (*TEXTS, *NUMBERS, None, True, [], {}, [[]], [1, 1], [None], {"file": 1}, "midi", "Vocal.wav", "job.json")
TOKENS = (*TEXTS, *NUMBERS, *"<>\"'`|", "\n>\n", "\n<ITEM\n", "\nTAKE\n", "SEL", "NULL", "FILE", "SECTION", "VIDEO")


@pytest.fixture
def folder(tmp_path):
    write_song(tmp_path / "Song", np.zeros((2, 16000)))
    write_song(tmp_path / "Song", [np.zeros((16000, 4))], names=["Kit"])
    return tmp_path / "Song"


def with_other_bytes(rng, data):
    data, at = bytearray(data), rng.randrange(len(data))
    data[at : at + rng.choice([0, 1, 1, 20])] = rng.randbytes(rng.randrange(3))
    return bytes(data)


def with_other_tokens(rng, data):
    tokens = re.findall(rb"[\w./-]+|[^\w./-]", data)
    for at in rng.sample([at for at, token in enumerate(tokens) if token.strip()], rng.randint(1, 3)):
        tokens[at] = str(rng.choice(TOKENS)).replace("\udcff", "\xff").encode("latin-1", "backslashreplace")
    return b"".join(tokens)


def with_other_lines(rng, data):
    lines = data.splitlines(keepends=True)
    at = rng.randrange(len(lines))
    lines[at : at + rng.randrange(2)] = rng.choices(lines, k=rng.randrange(3))
    return b"".join(lines)


def with_other_values(rng, data):
    job = json.loads(data)
    for fields in rng.choices([job, *job["items"]], k=rng.randint(1, 2)):
        key = rng.choice(list(fields))
        alike = {str: TEXTS, int: NUMBERS, float: NUMBERS}.get(type(fields[key]), VALUES)
        fields[key] = rng.choice(rng.choice([alike, VALUES]))
    return json.dumps(job).encode()


def answer(path):
    """Do all that a run does with the file, but clean its audio. Return what was handed back."""
    for job in (jobs := find_jobs([path], Options(project=("reaper",)))):
        plan_song(job)
    project, out = jobs[0].project, jobs[0].out
    out.mkdir(parents=True, exist_ok=True)
    return daw.hand_back(project, out, {file: out / name for file, name in project.output_names.items()}).read_bytes()


def outcomes(path, mutations, is_sound):
    valid, counts = path.read_bytes(), Counter()
    for seed in range(ROUNDS):
        path.write_bytes(mutations[seed % len(mutations)](random.Random(seed), valid))
        try:
            counts["answered" if is_sound(answer(path)) else f"badly answered, seed {seed}"] += 1
        except BleedflowError as error:
            counts["refused" if error.path and error.fix else f"unexplained, seed {seed}: {error}"] += 1
        except Exception as error:
            counts[f"crashed, seed {seed}: {error!r:.200}"] += 1
    return set(counts)


def test_job_files(folder):
    job = json.loads(Path(__file__).with_name("job_version_1.json").read_text())
    job["items"].append({"file": "Kit.wav", "track": "Tom", "position_s": 10.0, "channels": [2]})
    (path := folder / "job.json").write_text(json.dumps(job | {"export": ["labels"], "align": False}, indent=1))
    mutations = (with_other_bytes, with_other_tokens, with_other_lines, *[with_other_values] * 5)
    assert outcomes(path, mutations, lambda result: b"\ncleaned\t" in result) == {"answered", "refused"}


def test_reaper_projects(folder):
    extra = ["VOLPAN 1 0 1 -1", "PLAYRATE 1 1", "CHANMODE 4", "<TAKEFX", "FXID {AB}", ">"]
    section = take("Kit.wav", 0.1, section=["LENGTH 0.8", "STARTPOS 0.1", "MODE 0"], extra=extra)
    path = write_project(
        folder / "Song.rpp",
        ['MARKER 7 2 "Verse" 0'],
        track("Tom", item(1, 0.5, ["MUTE 0", "YPOS 0 1"], take("Vocal.wav"), ["TAKE SEL"], section)),
        *(track(name, item(1, 1, take(f"{name}.wav"))) for name in ("Vocal", "Guitar")),
    )

    def is_sound(data):
        written = rpp.parse(data, path)
        return is_as_written(data) and written.root.stop >= rpp.parse(path.read_bytes(), path).root.stop

    mutations = (with_other_bytes, with_other_lines, with_other_tokens, with_other_tokens)
    assert outcomes(path, mutations, is_sound) == {"answered", "refused"}
