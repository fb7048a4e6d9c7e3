"""Try every step of every chain on a test signal, before any work is done."""

from collections.abc import Mapping

import numpy as np

from bleedflow.dsp.arrays import Floats
from bleedflow.dsp.levels import db_to_power
from bleedflow.effects.stream import apply_chain
from bleedflow.errors import UsageError
from bleedflow.settings import Effect, Settings

LINEAR_ERROR_DB = -40.0  # a smaller error lies under what cancelling usually leaves
_BURST_S = 0.1
_BURST_PEAKS = (0, 0, 0.01, 1, 1, 0.1, 0.003)  # silence first, for parameters that glide to their values
_QUIETER = 1 / 32  # 30 dB, and a power of two, so that the scaling itself rounds nothing
_LATER_SAMPLES = 1001  # odd, so that it is no multiple of a plug-in's block size
_QUIETEST_SHARE = 1e-6  # of the loudest burst's energy. A silent burst is judged against this


def check_chains(settings: Settings, track_widths: Mapping[str, int], sample_rate: int) -> list[str]:
    """Raise a UsageError for a step that cannot run, and return a warning for each `pre` step that is not linear.

    `track_widths` gives each track's number of channels by its name.
    """
    used = [settings.for_track(name) for name in track_widths]
    warnings = []
    for location, step in settings.effects():
        place = settings.origin(*location)
        widths = {
            width for track, width in zip(used, track_widths.values(), strict=True) if step in track.pre + track.post
        }
        try:
            for width in widths or {1}:
                _run(step, np.tile(_bursts(sample_rate), (width, 1)), sample_rate)
            if location[-2] == "pre" and widths and not is_linear(step, sample_rate):
                warnings.append(
                    f"{step.label} in a pre chain is not linear, or changes with time. That spoils the cancelling of "
                    "bleed: move it to post."
                )
        except UsageError as error:
            raise UsageError(error.cause, place, error.fix) from None
    return list(dict.fromkeys(warnings))


def is_linear(step: Effect, sample_rate: int) -> bool:
    """Return whether a quieter, later copy of a signal comes out as a quieter, later copy. Only then is it a filter."""
    bursts = _bursts(sample_rate)[None]
    loud = _run(step, bursts, sample_rate)[0]
    quiet = _run(step, np.pad(bursts * _QUIETER, ((0, 0), (_LATER_SAMPLES, 0))), sample_rate)[0, _LATER_SAMPLES:]
    error, whole = (
        np.sum(np.square(samples, dtype=np.float64).reshape(len(_BURST_PEAKS), -1), axis=1)
        for samples in (loud - quiet / _QUIETER, loud)
    )
    return bool(np.all(error <= db_to_power(LINEAR_ERROR_DB) * np.maximum(whole, _QUIETEST_SHARE * whole.max())))


def _bursts(sample_rate: int) -> Floats:
    peaks = np.repeat(_BURST_PEAKS, round(_BURST_S * sample_rate))
    return np.asarray(peaks * np.random.default_rng(0).uniform(-1, 1, len(peaks)), np.float32)


def _run(step: Effect, samples: Floats, sample_rate: int) -> Floats:
    return np.concatenate(list(apply_chain((step,), [samples], sample_rate, len(samples))), axis=1)
