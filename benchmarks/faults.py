"""What a fault in the session costs, against the same song without it."""

import json
from statistics import fmean

from benchmarks import faulty_songs, harness
from benchmarks.harness import Scores

MAX_LOSS_DB = 3.0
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
BUILDERS = (faulty_songs.build, faulty_songs.build_rare, faulty_songs.build_kits)


def main(seed: int = 0, builders: tuple = BUILDERS) -> bool:
    """Print the tables, and return whether each fault costs little enough."""
    with harness.workspace() as folder:
        for build in builders:
            faulty_songs.write(folder, build(seed))
        scores = harness.clean_all(folder)
        reports = {song: json.loads((folder / "songs" / song / "cleaned/report.json").read_text()) for song in scores}

    rows = []
    for song, (fault, sound_song, judged) in FAULTS.items():
        for tracks in judged if song in scores else ():
            gains_db = [_gain_db(scores, each, tracks, RARELY_PLAYED.get(song)) for each in (song, sound_song)]
            rows.append([fault, tracks, *gains_db, gains_db[1] - gains_db[0]])
    harness.table(["Fault", "Tracks", "Gain, dB", "Without the fault", "Loss"], rows)

    if rare := [_rare_row(song, name, scores, reports[song]) for song, name in RARELY_PLAYED.items() if song in scores]:
        harness.table(["Fault", "Track", "Removed, dB against the track", "Level drop, dB", "Gain, dB"], rare)
    if edits := [_edit_row(song, scores) for song in EDITS if song in scores]:
        harness.table(["Edit to the vocal", "Input, dB", "Gain", "Treble", "Pauses", "Gain of the others"], edits)

    met = [
        harness.verdict(f"{fault} ({tracks}): {MAX_LOSS_DB:g} dB lost at most: {loss_db:.2f}", loss_db <= MAX_LOSS_DB)
        for fault, tracks, _, _, loss_db in rows
    ]
    return all(met)


def _gain_db(scores: Scores, song: str, judged: str, apart: str | None) -> float:
    """Return the mean gain of one track, of "all", or of the "others" than the one `apart`."""
    tracks = scores[song]["tracks"]
    return fmean(tracks[name]["gain"] for name in ([judged] if judged in tracks else tracks.keys() - {apart}))


def _rare_row(song: str, name: str, scores: Scores, report: dict) -> list[str | float | None]:
    track = next(track for track in report["tracks"] if track["name"] == name)
    removed_db = "nothing" if track["removed_db"] is None else track["removed_db"]
    return [FAULTS[song][0], name, removed_db, track["level_drop_db"], scores[song]["tracks"].get(name, {}).get("gain")]


def _edit_row(song: str, scores: Scores) -> list[str | float | None]:
    figures = map(scores[song]["tracks"]["vocal"].get, ("input", "gain", "treble", "pauses"))
    return [EDITS[song], *figures, _gain_db(scores, song, "others", "vocal")]
