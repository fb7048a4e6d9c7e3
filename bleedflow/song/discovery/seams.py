"""Tell whether one file's waveform runs on into another's, as it does where a recorder cut a recording in two."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bleedflow.audio import AudioFile, Reader
from bleedflow.audio.pcm import Doubles
from bleedflow.errors import BleedflowError

SEAMLESS = 7.0  # in one channel, real sound reaches this at half of its true seams, and at one false seam in 300
_BY_CHANCE = 1.0
_EDGE_SAMPLES = 1024
_ORDER = 16  # of the linear prediction
_JUMP = 30.0  # an error of prediction this many times the usual power is a cut


def seam_evidence(seams: Sequence[tuple[AudioFile, AudioFile]]) -> float | None:
    """Return how surely each later file continues the earlier: None if not, and 0 or less if noise leaves that open.

    Each sample is predicted from those before it. Across a true seam the error is as small as anywhere, and it is
    large if the later file's polarity is flipped. Fades pass both ways, and so prove nothing.
    """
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
        elif 8 * (cuts := cuts + 1) > len(channels):  # a sharp onset may fall on the seam in a few of many
            return None
    return evidence if channels else None


def _channel_evidence(tail: Doubles, head: Doubles) -> float | None:
    offset = (tail.mean() + head.mean()) / 2
    tail, head = tail - offset, head - offset
    within = np.concatenate([sliding_window_view(part, _ORDER + 1) for part in (tail, head)])
    whitener = np.r_[-np.linalg.lstsq(within[:, :-1], within[:, -1], rcond=1e-7)[0], 1]
    errors = np.square(within @ whitener)
    nearby = errors[len(errors) // 2 - 4 * _ORDER : len(errors) // 2 + 4 * _ORDER].mean()
    usual = max(errors.mean(), nearby) + 1e-30
    # The flip is about zero, for a fade, and about the mean, for noise with DC.
    true, *flips = (
        np.square(sliding_window_view(np.r_[tail[-_ORDER:], start[:_ORDER]], _ORDER + 1) @ whitener).max()
        for start in (head, -head, -head - 2 * offset)
    )
    return None if true > _JUMP * usual else float(np.log(max(min(flips), usual) / max(true, usual)))


@lru_cache(256)
def _edges(file: AudioFile) -> tuple[Doubles, Doubles]:
    """Return the first and the last samples. They are silent if they cannot be had cheaply and exactly."""
    silence = np.zeros((file.channels, _EDGE_SAMPLES))
    if file.lossy or file.n_samples < _EDGE_SAMPLES or (file.audio_offset is None and not file.complete):
        return silence, silence
    try:
        with Reader(file) as reader:
            return reader.read_exact(0, _EDGE_SAMPLES), reader.read_exact(
                file.n_samples - _EDGE_SAMPLES, file.n_samples
            )
    except BleedflowError:  # it is reported when its song is loaded
        return silence, silence
