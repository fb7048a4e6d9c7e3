"""How long does a picture editor's AAF take, and how much memory?"""

from typing import Annotated

import numpy as np
import soundfile as sf
import typer

from benchmarks import harness, scenes
from benchmarks.features.aaf import EditBuilder
from benchmarks.references import floor

TRACKS, TAKE_S, HANDLE_S = 8, 90.0, 1.0
CUTS = ((2.0, 19.0), (31.0, 21.0), (62.0, 20.0))  # each one's start in its take, and its length. 60 takes fill an hour


def main(takes: Annotated[int, typer.Option(min=1, help="Sixty make an hour, in 1,440 clips.")] = 60) -> None:
    """Time an edit of eight tracks with embedded sound, against the floor of the same clips as files."""
    with harness.workspace() as folder, scenes.opened(scenes.stand_in(TRACKS, TAKE_S)) as scene:
        paths = sorted(scene.song.glob("*.wav"))
        rate, take = sf.info(paths[0]).samplerate, np.array([sf.read(path, dtype="float32")[0] for path in paths])
        (folder / "clips").mkdir()
        with EditBuilder(folder / "Edit.aaf", rate) as edit:
            for path, samples in zip(paths, take, strict=True):
                parts = []
                for number, (start_s, length_s) in ((number, cut) for cut in CUTS for number in range(1, takes + 1)):
                    name = f"1T{number:02}-{start_s:.0f} {path.stem}"
                    sound = samples[round((start_s - HANDLE_S) * rate) : round((start_s + length_s + HANDLE_S) * rate)]
                    sf.write(folder / "clips" / f"{name}.wav", sound, rate, "PCM_24")
                    parts.append(edit.clip(edit.embedded(name, sound), HANDLE_S, length_s))
                edit.track(path.stem, parts)
        least, cost = floor.cost(folder / "clips"), harness.clean(folder / "Edit.aaf")
    row = [str(takes * len(CUTS) * TRACKS), cost.seconds, f"{cost.peak_gb:.2f}", cost.seconds / least.seconds]
    harness.table("edit", ["Clips", "Time, s", "Peak memory, GB", "Times the floor"], [row])
