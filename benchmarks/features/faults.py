"""What a fault in the session costs, against the same song without it."""

import json
from statistics import fmean

import numpy as np

from benchmarks import harness, scenes, scoring
from benchmarks.scenes import faults
from benchmarks.scenes.recording import Song

Scores = dict[str, scoring.Tracks]

# song: (what goes wrong, the song without the fault, the tracks that are judged)
FAULTS = {
    "moved": ("A microphone is moved", "steady", ("guitar", "all")),
    "preamp": ("A preamp is turned up 8 dB", "steady", ("guitar", "all")),
    "cameo": ("The guitar plays for 10 s of 5 minutes", "long", ("others",)),
    "no-tom": ("A tom is never hit", "kit", ("others",)),
}
RARELY_PLAYED = {"cameo": "guitar", "no-tom": "Tom 2"}
EDITS = {
    "steady": "None",
    "ridden": "Fader ridden by ±4 dB",
    "compressed": "Compressed",
    "stripped": "Silence stripped",
    "punched": "Punched in",
}


def main(seed: int = 1, short: bool = False) -> None:
    """Clean a band with each fault and without it. --short leaves out the drum kit and the songs of five minutes."""
    scores, reports = {}, {}
    for build in (faults.build,) if short else (faults.build, faults.build_rare, faults.build_kits):
        for name, (recorded, truth) in build(seed).items():
            with harness.workspace() as folder:
                scene, song = (
                    scenes.Scene.at(folder, name),
                    Song(recorded, truth, unscored=recorded.keys() - truth.keys()),
                )
                scenes.write(song, scene, np.random.default_rng(seed))
                harness.clean(scene.song)
                scores[name] = scoring.score(scene)
                reports[name] = json.loads((scene.song / "cleaned" / "report.json").read_text("utf-8"))

    rows = []
    for song, (fault, sound_song, judged) in FAULTS.items():
        for tracks in judged if song in scores else ():
            gains_db = [_gain_db(scores, each, tracks, RARELY_PLAYED.get(song)) for each in (song, sound_song)]
            rows.append([fault, tracks, *gains_db, gains_db[1] - gains_db[0]])
    harness.table("faults", ["Fault", "Tracks", "Gain, dB", "Without the fault", "Loss"], rows)

    if rare := [_rare_row(song, name, scores, reports[song]) for song, name in RARELY_PLAYED.items() if song in scores]:
        harness.table(
            "rare players", ["Fault", "Track", "Removed, dB against the track", "Level drop, dB", "Gain, dB"], rare
        )
    if edits := [_edit_row(song, scores) for song in EDITS if song in scores]:
        harness.table(
            "edits", ["Edit to the vocal", "Input, dB", "Gain", "Treble", "Pauses", "Gain of the others"], edits
        )


def _gain_db(scores: Scores, song: str, judged: str, apart: str | None) -> float:
    """Return the mean gain of one track, of "all", or of the "others" than the one `apart`."""
    tracks = scores[song]
    return fmean(tracks[name]["gain"] for name in ([judged] if judged in tracks else tracks.keys() - {apart}))


def _rare_row(song: str, name: str, scores: Scores, report: dict) -> list[str | float | None]:
    track = next(track for track in report["tracks"] if track["name"] == name)
    removed_db = "nothing" if track["removed_db"] is None else track["removed_db"]
    return [FAULTS[song][0], name, removed_db, track["level_drop_db"], scores[song].get(name, {}).get("gain")]


def _edit_row(song: str, scores: Scores) -> list[str | float | None]:
    figures = map(scores[song]["vocal"].get, ("input", "gain", "treble", "pauses"))
    return [EDITS[song], *figures, _gain_db(scores, song, "others", "vocal")]
