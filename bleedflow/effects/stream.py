"""Run a chain over blocks of audio, so that what comes out lines up with what went in."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bleedflow.dsp.arrays import Floats
from bleedflow.errors import UsageError
from bleedflow.settings import Chain, Effect

# Plug-ins only ever see blocks of this size. So the result does not depend on the caller's blocks, and pedalboard,
# which tells channels from samples by an array's shape, cannot be misled by a tiny one.
BLOCK_SAMPLES = 8192
MAX_LATENCY_S = 30  # far beyond any look-ahead. A plug-in that holds audio back for longer is taken to be stuck


def apply_chain(
    chain: Chain, blocks: Iterable[NDArray[np.floating]], sample_rate: int, channels: int
) -> Iterator[Floats]:
    """Yield `blocks` of (channels, samples) as they leave `chain`, with latency taken out and tails cut at the end.

    The blocks come in other sizes, with the same total. Plug-in files load only on the main thread.
    """
    stream: Iterator[Floats] = (np.asarray(block, np.float32) for block in blocks)
    for step in chain:
        stream = _through(_Insert(step, sample_rate, channels), stream)
    return stream


class _Refused(Exception):
    """A plug-in does not take this width or rate."""


class _Insert:
    """One step on one track, as many times over as the track's channels need."""

    def __init__(self, step: Effect, sample_rate: int, channels: int) -> None:
        self.step, self.sample_rate, self.channels = step, sample_rate, channels
        # The track's own width if the plug-in takes it, or else mono, or else stereo.
        for width in dict.fromkeys((channels if channels <= 2 else 1, 1, 2)):
            self._width = width
            try:
                self._plugins = [self._prepared() for _ in range(0, channels, self._width)]
            except _Refused as error:
                refusal = error
            else:
                return
        raise UsageError(f"{step.label} cannot run at {sample_rate} Hz in mono or in stereo: {refusal}")

    def _prepared(self) -> Any:
        from bleedflow.effects.loading import load

        plugin = load(self.step, self.sample_rate)
        try:
            plugin.process(np.zeros((self._width, BLOCK_SAMPLES), np.float32), self.sample_rate, reset=False)
        except (ValueError, RuntimeError) as error:
            raise _Refused(error) from None
        plugin.reset()  # pedalboard takes a plug-in's latency out only after a reset
        return plugin

    def process(self, block: Floats) -> Floats:
        """Return what is ready, which is less than `block` until the latency has passed."""
        parts = []
        for plugin, first in zip(self._plugins, range(0, self.channels, self._width), strict=True):
            rows = block[first : first + self._width]
            doubled = len(rows) < self._width  # a mono channel through a stereo plug-in
            given = np.repeat(rows, 2, axis=0) if doubled else np.ascontiguousarray(rows)
            done = plugin.process(given, self.sample_rate, buffer_size=BLOCK_SAMPLES, reset=False)
            done = done.reshape(self._width, -1)
            parts.append(done.mean(axis=0, keepdims=True) if doubled else done)
        processed = np.concatenate(parts)
        if not np.isfinite(processed).all():
            raise UsageError(f"{self.step.label} gave samples that are not numbers", fix="Check its parameters.")
        return processed


def _through(insert: _Insert, blocks: Iterator[Floats]) -> Iterator[Floats]:
    waiting = np.zeros((insert.channels, 0), np.float32)
    owed = 0
    for block in blocks:
        owed += block.shape[1]
        waiting = np.concatenate([waiting, block], axis=1)
        whole = waiting.shape[1] // BLOCK_SAMPLES * BLOCK_SAMPLES
        if whole:
            done = [insert.process(waiting[:, at : at + BLOCK_SAMPLES]) for at in range(0, whole, BLOCK_SAMPLES)]
            waiting, ready = waiting[:, whole:], np.concatenate(done, axis=1)
            owed -= ready.shape[1]
            if ready.size:
                yield ready
    last = np.pad(waiting, ((0, 0), (0, BLOCK_SAMPLES - waiting.shape[1])))
    for _ in range(2 + MAX_LATENCY_S * insert.sample_rate // BLOCK_SAMPLES):  # silence pushes the rest out
        if not owed:
            return
        ready = insert.process(last)[:, :owed]
        last, owed = np.zeros_like(last), owed - ready.shape[1]
        if ready.size:
            yield ready
    raise UsageError(
        f"{insert.step.label} holds audio back for over {MAX_LATENCY_S} s", fix="Take it out of the chain."
    )
