"""Find the very moment at which one set-up gave way to the next.

    join = argmin over T of the sum over t < T of log(power that the early model leaves / that the late one leaves)

That is the maximum-likelihood estimate of a change point.
"""

import numpy as np

from bleedflow.dsp.recording import Recording
from bleedflow.separators import excerpts
from bleedflow.separators.auto.excerpts import Surveyed
from bleedflow.separators.base import Stretch
from bleedflow.separators.blocks import bleed_between

STEP_S = 0.005  # half of the crossfade between two stretches
BLOCK_STEPS = 3000  # 15 s at a time, to bound the memory


def find_join(early: Stretch, late: Stretch, recording: Recording, within: range) -> int:
    """Return the sample in `within` before which `early` leaves less of the tracks, and after which `late` does."""
    step = round(STEP_S * recording.sample_rate)
    linear = [
        (Stretch(0, 0, stretch.model.with_suppression(np.zeros(recording.channels, np.float32))),)
        for stretch in (early, late)
    ]
    worse = [np.zeros(1)]
    for start in range(within.start, within.stop, BLOCK_STEPS * step):
        stop = start + min(BLOCK_STEPS, -(-(within.stop - start) // step)) * step
        recorded = recording.read(start, stop)
        left = [
            (recorded - bleed_between(fit, recording, start, stop)).reshape(len(recorded), -1, step) for fit in linear
        ]
        before, after = (part.var(axis=2) + 1e-20 for part in left)
        worse.append(np.log(before / after).sum(axis=0))
    return min(within.stop, within.start + step * int(np.argmin(np.concatenate(worse).cumsum())))


def recorder_edge(song: Surveyed, span: range, within: range) -> int | None:
    """Return the sample near `within` at which a track begins or ends for good, as one from a second recorder does."""
    step, reach = (round(seconds * song.recording.sample_rate) for seconds in (excerpts.STEP_S, excerpts.EXCERPT_S))
    sounding = [np.flatnonzero(power) for power in song.powers if power.any()]
    edges = [int(edge) * step for steps in sounding for edge in (steps[0] - 2, steps[-1] + 2)]
    low, high = max(span.start + reach, within.start - reach), min(span.stop - reach, within.stop + reach)
    return min((edge for edge in edges if low < edge < high), key=lambda edge: abs(edge - within.start), default=None)
