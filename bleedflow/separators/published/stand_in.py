"""The default method's answer, as a stand-in for the truth where a paper chose by hand."""

import numpy as np

from bleedflow.dsp.arrays import Floats
from bleedflow.progress import Progress
from bleedflow.separators import get_method
from bleedflow.separators.blocks import bleed_blocks
from bleedflow.separators.published.excerpt import Excerpt


def stand_in_bleed(excerpt: Excerpt, progress: Progress) -> Floats:
    """Return the bleed that `auto` finds in the excerpt: (channels, samples), exactly zero where it finds none."""
    if not excerpt.routing.may_leak.any():
        return np.zeros_like(excerpt.audio.samples)
    auto = get_method("auto")
    fit = auto.fit(excerpt.audio, excerpt.routing, auto.parameters(), progress)
    return np.concatenate(list(bleed_blocks(fit, excerpt.audio)), axis=1)
