"""Tell whether one file's waveform runs on into another's, as it does where a recorder cut a recording in two.

Each sample is predicted from those before it, by the covariance method of linear prediction (Makhoul, "Linear
prediction: a tutorial review", Proc. IEEE 63(4), 1975). Across a true seam the error is as small as anywhere, and it is
large if the later file's polarity is flipped. Fades pass both ways, and so prove nothing.

    evidence = ln(error across the seam with the polarity flipped / error across the seam as it is)
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bleedflow.audio import AudioFile, Reader
from bleedflow.dsp.arrays import Doubles
from bleedflow.dsp.levels import TINY_POWER
from bleedflow.errors import BleedflowError

SEAMLESS = 7.0  # in one channel, real sound reaches this at half of its true seams, and at one false seam in 300
_BY_CHANCE = 1.0  # is taken off each channel's evidence, so that many channels of noise add up to none
_EDGE_SAMPLES, _ORDER = 1024, 16  # 21 ms at 48 kHz, in which sound is about steady, and 64 samples for each coefficient
_NEARBY = 4 * _ORDER  # the errors on each side of the seam that show an onset there
_RCOND = 1e-7  # about the resolution of 24 bits
_JUMP = 30.0  # a squared error of 5.5 standard deviations is a cut
_CUT_SHARE = 1 / 8  # of the channels may jump, since a sharp onset can fall on the seam
_FILES_KEPT = 256  # whose edges stay in memory, as each is compared with several others


def seam_evidence(seams: Sequence[tuple[AudioFile, AudioFile]]) -> float | None:
    """Return how surely each later file continues the earlier: None if not, and 0 or less if noise leaves that open."""
    channels = [
        (tail, head)
        for earlier, later in seams
        for tail, head in zip(_edges(earlier)[1], _edges(later)[0], strict=True)
        if tail.any() or head.any()
    ]
    evidence, cuts = 0.0, 0
    for tail, head in channels:
        if (found := _channel_evidence(tail, head)) is not None:
            evidence += min(found, SEAMLESS) - _BY_CHANCE  # so one channel is never enough
        elif (cuts := cuts + 1) > _CUT_SHARE * len(channels):
            return None
    return evidence if channels else None


def _channel_evidence(tail: Doubles, head: Doubles) -> float | None:
    offset = (tail.mean() + head.mean()) / 2
    tail, head = tail - offset, head - offset
    within = np.concatenate([sliding_window_view(part, _ORDER + 1) for part in (tail, head)])
    whitener = np.r_[-np.linalg.lstsq(within[:, :-1], within[:, -1], rcond=_RCOND)[0], 1]
    errors = np.square(within @ whitener)
    nearby = errors[len(errors) // 2 - _NEARBY : len(errors) // 2 + _NEARBY].mean()
    usual = max(errors.mean(), nearby) + TINY_POWER
    # The flip is about zero, for a fade, and about the mean, for noise with DC.
    true, *flips = (
        np.square(sliding_window_view(np.r_[tail[-_ORDER:], start[:_ORDER]], _ORDER + 1) @ whitener).max()
        for start in (head, -head, -head - 2 * offset)
    )
    return None if true > _JUMP * usual else float(np.log(max(min(flips), usual) / max(true, usual)))


@lru_cache(_FILES_KEPT)
def _edges(file: AudioFile) -> tuple[Doubles, Doubles]:
    """Return the first and the last samples. They are silent if they cannot be had cheaply and exactly."""
    silence = np.zeros((file.channels, _EDGE_SAMPLES))
    if file.lossy or file.n_samples < _EDGE_SAMPLES or (file.audio_offset is None and not file.complete):
        return silence, silence
    try:
        with Reader(file) as reader:
            head, tail = (reader.read_exact(at, at + _EDGE_SAMPLES) for at in (0, file.n_samples - _EDGE_SAMPLES))
            return head, tail
    except BleedflowError:  # it is reported when its song is loaded
        return silence, silence
