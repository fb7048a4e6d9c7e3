"""One track comes from a second recorder whose clock is off: is it cleaned as well as without the fault?"""

import json
from pathlib import Path

import soundfile as sf
import soxr

from benchmarks import harness, scenes, scoring

# A singer with much bleed, a source that leaks into all, a swaying microphone, talkers who move, and real drums.
CASES = (("stage-pa", "vocal"), ("ensemble", "drums"), ("handheld", "vocal"), ("talk", "host"), ("singer", "Vocal"))
DRIFT_PPM = 100.0


def main(seed: int = 0, cases: int = len(CASES)) -> None:
    """Resample one track of each of the first --cases scenes, and clean the scene with and without that fault."""
    rows = []
    for name, track in CASES[:cases]:
        (found_ppm, gain_db), (_, steady_gain_db) = (_clean(name, seed, track, ppm) for ppm in (DRIFT_PPM, 0.0))
        rows.append([f"`{name}`", track, f"{found_ppm:.2f} ppm", f"{steady_gain_db - gain_db:z.1f} dB"])
    harness.table("drift", ["Scene", "Track", "Drift found", "Gain lost"], rows)


def _clean(name: str, seed: int, track: str, ppm: float) -> tuple[float, float]:
    """Return the track's drift by the report, and its gain."""
    with scenes.opened(name, seed) as scene:
        for folder in (scene.song, scene.truth) if ppm else ():
            _change_clock(folder / f"{track}.wav", ppm)
        harness.clean(scene.song)
        report = json.loads((scene.song / "cleaned" / "report.json").read_text("utf-8"))
        found_ppm = next(each["drift_ppm"] for each in report["tracks"] if each["name"] == track)
        return found_ppm, scoring.score(scene)[track]["gain"]


def _change_clock(path: Path, ppm: float) -> None:
    """Replace a file by what a recorder with a faster clock would have made, with a resampler that is not ours."""
    samples, rate = sf.read(path)
    path.unlink()  # it is a link to the built scene
    sf.write(path, soxr.resample(samples, rate, rate * (1 + ppm * 1e-6), "VHQ"), rate, "PCM_24")
