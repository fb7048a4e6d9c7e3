"""The commands and programs of the README and the walk-through run as they are written, on small songs."""

import re
from pathlib import Path

import numpy as np
import pytest
import soundfile as sf
import typer.main
from scipy.signal import resample_poly

from benchmarks.features.aaf import EditBuilder
from benchmarks.scenes import players
from bleedflow.audio import embedded_paths
from bleedflow.cli.app import build_app
from tests.docs.manual import PAGES, blocks_in, commands_in, text_of
from tests.support.band import band, gain_db, leak, write_song
from tests.support.commands import bleedflow, tracks
from tests.support.files import read_all

RATE = 16000
NEED_A_SERVER = ("demo", "run", "watch", "schedule", "studio")  # only parsed here. Their own tests run them


def follow(text):
    """Do what a page says, in order, and return the variables that its programs leave behind."""
    variables = {}
    for language, code, before in blocks_in(text):
        if language == "python":
            exec(code, variables)
        elif language == "yaml":
            Path(re.search(r"`([^`]+\.yaml)`", before)[1]).write_text(code, "utf-8")
        elif language == "sh":
            for arguments in (each for each in commands_in(code) if each[0] not in NEED_A_SERVER):
                ran = bleedflow(*arguments, *(["--dry-run"] if arguments[:2] == ["service", "install"] else []))
                assert ran.code == 0, f"{arguments}: {ran.out}{ran.err}"
    return variables


def section(page, title):
    return re.search(rf"^## {title}\n.*?(?=^## |\Z)", text_of(page), re.MULTILINE | re.DOTALL)[0]


def test_the_readme(desk):
    recorded, truth = band(seconds=6.0)
    write_song(desk / "Exports" / "Song", recorded)
    sf.write(desk / "Interview.wav", recorded.T, RATE, "PCM_24")
    cleaned = follow(text_of("README.md"))["cleaned"]
    assert gain_db(truth, recorded, cleaned).min() > 10
    assert gain_db(truth, recorded, tracks(desk / "Exports" / "Song" / "cleaned")).min() > 10
    assert (desk / "Exports" / "Song" / "cleaned" / "report.html").is_file()


def test_the_walk_through_for_a_band(desk):
    song, (recorded, truth) = desk / "Exports" / "Song", band()
    write_song(song, recorded)
    follow(section("docs/walkthrough.md", "A band"))
    original, cleaned = tracks(song), tracks(song / "cleaned")
    _, guitar_db, keys_db = gain_db(truth, original, cleaned)
    assert 8 < guitar_db < 12.1 < keys_db
    np.testing.assert_array_equal(cleaned[0, 2 * RATE : 5 * RATE], original[0, 2 * RATE : 5 * RATE])
    np.testing.assert_allclose(cleaned + tracks(song / "cleaned" / "bleed"), original, atol=2**-23)


def test_the_walk_through_for_a_podcast(desk):
    episode, names, (recorded, truth) = desk / "Podcast" / "Episode 12", ("Host", "Guest"), band(tracks=2)
    write_song(episode, recorded, names=names)
    follow(section("docs/walkthrough.md", "A podcast"))
    assert (episode / "cleaned" / "labels-Host.txt").read_text("utf-8")
    rests = abs(truth) < 1e-4
    assert np.sum(tracks(episode / "cleaned", names)[rests] ** 2) < 0.2 * np.sum(recorded[rests] ** 2)


def test_the_walk_through_for_a_dialogue_edit(desk):
    (recorded, truth), part = band(tracks=2), slice(3 * RATE, 5 * RATE)
    write_song(desk / "Sound" / "Day1", recorded, names=("4T02 Ann", "4T02 Bob"))
    with EditBuilder(desk / "Edit.aaf", RATE) as edit:
        edit.track("Ann", [edit.clip(edit.embedded("4T02-01", recorded[0, part]), 0.4, 1.2)])
    follow(section("docs/walkthrough.md", "A dialogue edit"))
    (sound,) = embedded_paths(desk / "Edit.cleaned.aaf").values()
    assert gain_db(truth[0, part], recorded[0, part], read_all(sound)[0]) > 10


def test_the_walk_through_for_a_tour(desk):
    rng, night = np.random.default_rng(0), desk / "Tour" / "Night 1"
    dry = [resample_poly(players.BAND[name](rng, 75.0), 8000, 44100)[: 75 * 8000] for name in ("keys", "drums")]
    truth = 0.05 * np.array([each / each.std() for each in dry])
    recorded = truth + [leak(rng, each, 8000, -14) for each in truth[::-1]]
    for folder, at in ((night.with_name("Soundcheck"), np.s_[: 10 * 8000]), (night, np.s_[10 * 8000 :])):
        folder.mkdir(parents=True)
        for number, piece in enumerate(np.split(recorded[:, at], 2, axis=1), 1):
            sf.write(folder / f"{number:08}.WAV", np.vstack([piece, 0 * piece]).T, 8000, "PCM_32")
    follow(section("docs/walkthrough.md", "A tour"))
    assert sorted(path.name for path in (night / "cleaned/songs").iterdir()) == ["01 Opener", "02 Second Song"]
    (stem,) = (night / "cleaned/songs/02 Second Song").iterdir()
    assert gain_db(truth[:, 45 * 8000 :], recorded[:, 45 * 8000 :], sf.read(stem)[0].T[:2]).min() > 10
    assert "set aside" not in (night / "cleaned/report.json").read_text("utf-8")


def test_every_command_in_the_manual_is_understood():
    blocks = [code for page in PAGES for language, code, _ in blocks_in(text_of(page)) if language == "sh"]
    examples = [arguments for code in blocks for arguments in commands_in(code)]
    assert len(examples) > 25
    program = typer.main.get_command(build_app())
    for arguments in examples:
        command = program
        while hasattr(command, "commands"):
            command, arguments = command.commands[arguments[0]], arguments[1:]
        command.make_context(command.name, list(arguments))


def test_a_wrong_example_would_be_noticed(desk):
    with pytest.raises(AssertionError, match="no-such-flag"):
        follow("```sh\nbleedflow clean . --no-such-flag\n```")
