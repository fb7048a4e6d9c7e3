"""Check that the parts of a fit from a file belong together. The kernels that apply it check no bounds."""

from itertools import pairwise
from typing import Any

import numpy as np

from bleedflow.audio.limits import MAX_SAMPLE_RATE, MIN_SAMPLE_RATE
from bleedflow.dsp.stft import Stft
from bleedflow.pipeline.separation.passes import Pass
from bleedflow.pipeline.stored.profile_schema import keys_of

MOST_LEAK_DB = 200.0  # far beyond any true leak, and its power still fits into float32


def check_pass(saved: Pass, sample_rate: int | None = None) -> None:
    """Raise a ValueError unless `saved` can be applied to its inputs, at `sample_rate` if that is known."""
    channels = len(saved.inputs)
    _require(set(saved.targets) <= set(range(channels)), "the channels that it cleans")
    times_s = [time_s for stretch in saved.fit for time_s in (stretch.start_s, stretch.stop_s)]
    _require(all(abs(time_s) < 1e9 for time_s in times_s), "its stretches")
    _require(all(first.start_s <= second.start_s for first, second in pairwise(saved.fit)), "its stretches")
    for stretch in saved.fit:
        _check_model(stretch.model, channels, sample_rate)


def _check_model(model: Any, channels: int, sample_rate: int | None) -> None:
    """A model's kind is told by its fields, so that no method is imported before it is asked for."""
    lengths = {"channels": channels, "one": 1}
    if hasattr(model, "hop"):
        lengths["bins"] = model.size // 2 + 1
    for key in keys_of(type(model)):
        if axes := key.axes.split():
            shape = getattr(model, key.field).shape
            expected = tuple(lengths.setdefault(axis, length) for axis, length in zip(axes, shape, strict=False))
            _require(len(shape) == len(axes) and shape == expected and all(shape), f"the shape of {key.stored!r}")
    _require(lengths.get("sets", 1) in (1, lengths.get("sources")), "the shape of 'bases'")
    _require(bool((model.leak_db < MOST_LEAK_DB).all()), "the leaks")
    if hasattr(model, "hop"):
        _require(0 < model.hop <= model.size // 2 and model.size % model.hop == 0, "the window")
        _require(bool(np.isfinite(Stft(model.size, model.hop, model.window).synthesis_window).all()), "the window")
    if hasattr(model, "canceller"):
        fitted_rate = model.canceller.sample_rate
        _require(MIN_SAMPLE_RATE <= fitted_rate <= MAX_SAMPLE_RATE and sample_rate in (None, fitted_rate), "its rate")


def _require(condition: bool, what: str) -> None:
    if not condition:
        raise ValueError(f"something is wrong with {what}")
