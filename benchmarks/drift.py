"""One track comes from a second recorder whose clock is off: is it cleaned as well as without the fault?"""

import json
from pathlib import Path

import numpy as np
import soundfile as sf
import soxr

from benchmarks import harness
from bleedflow.settings import Settings
from bleedflow.song import find_songs, load_song

# A singer with much bleed, a source that leaks into all, a swaying microphone, talkers who move, and real drums.
CASES = (("stage-pa", "vocal"), ("ensemble", "drums"), ("handheld", "vocal"), ("talk", "host"), ("singer", "Vocal"))
DRIFT_PPM = 100.0
MAX_LOSS_DB, MAX_ERROR_PPM = 3.0, 1.0


def main(cases: tuple[tuple[str, str], ...] = CASES) -> bool:
    """Print the table, and return whether the drift was found, reported and followed."""
    rows, losses_db, errors_ppm, reported = [], [], [], []
    for scene, name in cases:
        gains_db = []
        for ppm in (DRIFT_PPM, 0.0):
            with harness.scenes(scene) as folder:
                song = folder / "songs" / scene
                for kind in ("songs", "truth") if ppm else ():
                    _change_clock(folder / kind / scene / f"{name}.wav", ppm)
                found = {track.name: track.drift_ppm for track in load_song(find_songs(song)[0], Settings()).tracks}
                errors_ppm += [abs(drift - ppm * (track == name)) for track, drift in found.items()]
                harness.clean(song)
                notes = json.loads((song / "cleaned" / "report.json").read_text())["notes"]
                reported.append(any(name in note and "ppm" in note for note in map(str, notes)) == bool(ppm))
                scores = harness.score(folder)[scene]
            gains_db.append((scores["tracks"][name]["gain"], scores["summary"]["gain"]))
            if ppm:
                rows.append([f"`{scene}`", name, f"{found[name]:.3f}"])
        rows[-1] += np.transpose(gains_db).ravel().tolist()
        losses_db += np.subtract(gains_db[1], gains_db[0]).tolist()
    harness.table(
        ["Scene", "Track", "Found, ppm", "Track's gain, dB", "No drift", "Scene's gain, dB", "No drift"], rows
    )
    return all(
        [
            harness.verdict(f"each clock is found to within {MAX_ERROR_PPM:g} ppm", max(errors_ppm) <= MAX_ERROR_PPM),
            harness.verdict("the report names the drift, and no other", all(reported)),
            harness.verdict(f"the drift costs {MAX_LOSS_DB:g} dB at most", max(losses_db) <= MAX_LOSS_DB),
        ]
    )


def _change_clock(path: Path, ppm: float) -> None:
    """Replace a file by what a recorder with a faster clock would have made, with a resampler that is not ours."""
    samples, rate = sf.read(path)
    path.unlink()  # it is a link to the built scene
    sf.write(path, soxr.resample(samples, rate, rate * (1 + ppm * 1e-6), "VHQ"), rate, "PCM_24")
