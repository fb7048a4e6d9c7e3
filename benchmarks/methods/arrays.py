"""What the benchmarks of the published methods share: a scene as arrays, and a method run on them."""

import numpy as np
import soundfile as sf

from benchmarks import scenes
from bleedflow.dsp.levels import gain_db
from bleedflow.dsp.recording import ArrayRecording
from bleedflow.progress import no_progress
from bleedflow.separators import get_method
from bleedflow.separators.base import Routing
from bleedflow.separators.blocks import bleed_blocks


def load_scene(name: str) -> tuple[ArrayRecording, np.ndarray]:
    """Return the recording and the truth of a scene whose tracks are mono close microphones."""
    with scenes.opened(name) as scene:
        paths = sorted(scene.song.glob("*.wav"))
        recorded = np.array([sf.read(path, dtype="float32")[0] for path in paths])
        truth = np.array([sf.read(scene.truth / path.name, dtype="float32")[0] for path in paths])
        return ArrayRecording(recorded, sf.info(paths[0]).samplerate), truth


def separate(name: str, recording: ArrayRecording, **parameters: object) -> np.ndarray:
    """Fit and apply a method, and return the cleaned tracks."""
    method = get_method(name)
    routing = Routing.close_microphones(recording.channels)
    fit = method.fit(recording, routing, method.parameters(**parameters), no_progress)
    return recording.samples - np.concatenate(list(bleed_blocks(fit, recording)), axis=1)


def mean_gain_db(name: str, recording: ArrayRecording, truth: np.ndarray, **parameters: object) -> float:
    """Return a method's gain, as the mean over the tracks."""
    return float(np.mean(list(map(gain_db, truth, recording.samples, separate(name, recording, **parameters)))))
