"""How exact the exports are: who plays when, the drum triggers, and the delay between two microphones."""

import csv
import json
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import soundfile as sf

from benchmarks import harness, scenes
from benchmarks.features.scores import Notes, activity_errors, found_hits, trigger_score, triggers_s
from benchmarks.scenes import data, drummer
from benchmarks.survey import material, sessions

PIECES = ("KdrumR", "Snare", "Tom1", "Tom2", "Tom4")
# As the scenes are built: the groove, how often each tom is hit at most, and the tracks of each of PIECES.
KITS = {
    "rock": ("rock-6-3-2", 3, [("01_Kick",), ("02_Snare",), ("05_Tom1",), ("06_Tom2",), ("07_Tom3",)]),
    "jazz": ("jazz-1-1-5", None, [("Audio 1",), ("Audio 2", "Audio 3"), ("Audio 5",), ("Audio 6",), ("Audio 7",)]),
    "idle-toms": ("rock-6-2-3", 0, [("Kik",), ("Snr",), ("T1",), ("T2",), ("FT",)]),
}
LEAD_IN_S, LENGTH_S = 0.1, 60.0
DRY_SESSIONS = 8


def main(seeds: str = "1,2") -> None:
    """Score the exports. The drum triggers need the recordings, and are left out without them."""
    numbers, talk = harness.seeds_in(seeds), "talk" if data.is_given() else "synth-panel"
    rows = [[seed, *_activity(talk, seed), f"{_delay_error(seed):.3f}"] for seed in numbers]
    header = ["Seed", "Detection error, %", "Error by speaker, %", "Error of a delay, samples"]
    harness.table("activity", header, rows)
    if data.is_given():
        rows = []
        for name in KITS:
            for seed in numbers:
                (cleaned, idle), (raw, raw_idle) = (_triggers(name, seed, clean) for clean in (True, False))
                rows.append([f"`{name}`", seed, f"{cleaned:.3f}", f"{raw:.3f}", idle, raw_idle])
        header = ["Scene", "Seed", "F-measure", "Uncleaned", "Notes on idle toms", "Uncleaned"]
        harness.table("triggers", header, rows)
        sounds = material.recorded()
        counts = [np.sum([_dry_snare(sounds, seed, n) for n in range(DRY_SESSIONS)], axis=0) for seed in numbers]
        rows = [[seed, *map(int, each)] for seed, each in zip(numbers, counts, strict=True)]
        harness.table("dry_triggers", ["Seed", "Hits of the dry snare found", "Played", "False notes"], rows)


def _activity(name: str, seed: int) -> tuple[float, float]:
    with scenes.opened(name, seed) as scene:
        harness.clean(scene.song, "--export", "rttm")
        return activity_errors(scene.song, scene.truth)


def _delay_error(seed: int) -> float:
    """Add a DI that the bass microphone hears late and inverted, and return how far the report is off."""
    with scenes.opened("synth-band", seed) as scene:
        (bass, rate), delay_samples = sf.read(scene.truth / "Bass.wav"), np.random.default_rng(seed).uniform(10, 200)
        advance = np.exp(2j * np.pi * np.fft.rfftfreq(len(bass)) * delay_samples)
        sf.write(
            scene.song / "Bass DI.wav", -0.5 * np.fft.irfft(np.fft.rfft(bass) * advance, len(bass)), rate, "PCM_24"
        )
        (scene.song / "bleedflow.yaml").write_text("clean: no")
        harness.clean(scene.song)
        report = json.loads((scene.song / "cleaned" / "report.json").read_text("utf-8"))
    found = next(track["alignment"] for track in report["tracks"] if track["name"] == "Bass")
    return abs(found["delay_samples"] - delay_samples) if found and found["inverted"] else float("inf")


def _triggers(name: str, seed: int, clean: bool) -> tuple[float, int]:
    groove, tom_hits, tracks = KITS[name]
    path = data.folder() / "grooves" / f"{groove}.csv"
    played = {names: _notes(path, piece, tom_hits) for piece, names in zip(PIECES, tracks, strict=True)}
    with scenes.opened(name, seed) as scene:
        (scene.song / "bleedflow.yaml").write_text("" if clean else "clean: no")
        harness.clean(scene.song, "--export", "midi")
        return trigger_score(scene.song, played)


def _dry_snare(sounds: material.Material, seed: int, number: int) -> tuple[int, int, int]:
    """Return `found_hits` for the snare in one of the survey's sessions with the dry kit."""
    played: list[drummer.Groove] = []

    def noted(read: Callable[[], drummer.Groove]) -> drummer.Groove:
        played.append(read())
        return played[-1]

    with harness.workspace() as folder:
        scene = scenes.Scene.at(folder, name := f"dry_kit-{number:02}")
        sessions.build(replace(sounds, grooves=[partial(noted, read) for read in sounds.grooves]), name, seed, scene)
        harness.clean(scene.song, "--export", "midi")
        (snare,) = (
            path for name in (sounds.dry_kit.mics[1], "Audio 2") if (path := scene.song / f"{name}.wav").exists()
        )
        hits = [(time_s + LEAD_IN_S, velocity) for time_s, piece, velocity in played[0] if piece == "Snare"]
        within = [hit for hit in hits if hit[0] < sf.info(snare).duration]
        return found_hits(within, triggers_s(scene.song).get(snare.stem, np.zeros(0)))


def _notes(groove: Path, piece: str, tom_hits: int | None) -> Notes:
    with groove.open() as file:
        notes = [(float(row["time_s"]), int(row["velocity"])) for row in csv.DictReader(file) if row["piece"] == piece]
    notes = [note for note in notes if note[0] < LENGTH_S]
    if piece.startswith("Tom"):
        notes = sorted(sorted(notes, key=lambda note: -note[1])[:tom_hits])
    return [(time_s + LEAD_IN_S, velocity) for time_s, velocity in notes if time_s + LEAD_IN_S < LENGTH_S]
