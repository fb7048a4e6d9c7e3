"""The one interface behind which every method works."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict

from bleedflow.dsp.arrays import Flags, Floats, Indices
from bleedflow.dsp.recording import Recording
from bleedflow.progress import Progress


@dataclass(frozen=True, eq=False)
class Routing:
    """What may be taken out of what.

    Attributes
    ----------
    source : ndarray, shape (channels,)
        Channels with the same number hear the same source, and are never taken out of each other.
    ambient : ndarray, shape (channels,)
        Overheads and room microphones, which hear every source.
    may_leak : ndarray, shape (channels, channels)
        `may_leak[m, n]` lets channel n be taken out of channel m. A channel with an empty row is left as it is.
    names : tuple of str
        Each channel's track name, for parameters that name tracks. Empty if they have none.
    lateness_db : ndarray, shape (bands, channels, channels), optional
        Which of two channels hears first, as `dsp.precedence` gives it. Without it, a method measures that itself.
    by_roles : ndarray, shape (channels, channels), optional
        What `may_leak` would be without the settings that spare a track. Without it, there are none.
    """

    source: Indices
    ambient: Flags
    may_leak: Flags
    names: tuple[str, ...] = ()
    lateness_db: Floats | None = None
    by_roles: Flags | None = None

    @property
    def paths(self) -> Flags:
        """The leaks that are worth learning. A track that is spared is still a better reference without its bleed."""
        return self.may_leak if self.by_roles is None else self.may_leak | self.by_roles

    @property
    def unspared(self) -> Flags:
        """The leaks into cleaned channels that no setting spares. A profile may know more than this song shows."""
        return np.asarray(self.may_leak | (~self.paths & self.may_leak.any(axis=1, keepdims=True)))

    @classmethod
    def close_microphones(cls, channels: int) -> Self:
        """Return the routing in which each channel is a close microphone on a source of its own."""
        return cls(np.arange(channels), np.zeros(channels, bool), ~np.eye(channels, dtype=bool))


@dataclass(frozen=True)
class BackOff:
    """A stage that was found to take a channel's own sound. Only the share `kept` of its work is used, from 0 to 1.

    What the canceller takes may be `restored` by the mask. Then it is held back only where the mask is off.
    """

    channel: int
    stage: Literal["canceller", "mask"]
    kept: float
    restored: bool = False


class Block:
    """Samples on which a model is tried at several strengths. What those have in common is worked out only once."""

    def __init__(self, model: "Model", samples: Floats) -> None:
        self._model, self._samples = model, samples
        self._bleed: dict[float, Floats] = {}

    def bleed(self, channel: int, strength: float) -> Floats:
        """Return one row of `Model.bleed`, with its suppress stage at `strength`."""
        model = self._model.with_suppression(np.full(len(self._samples), strength, np.float32))
        key = 1.0 if model is self._model else strength
        if key not in self._bleed:
            self._bleed[key] = model.bleed(self._samples)
        return np.array(self._bleed[key][channel])


class Model(ABC):
    """What a method learnt about one set-up of microphones.

    Each is a frozen dataclass of numbers, strings and arrays, so that it can be saved without pickle.
    """

    leak_db: Floats
    """(channels, channels): the power of channel n's sound in channel m, against all of m. -inf where none is found."""

    from_prior: bool = False
    """Whether it was fitted from a `Prior`, and that was of help."""

    @property
    @abstractmethod
    def grid_samples(self) -> int:
        """A block must start at a multiple of this."""

    @property
    @abstractmethod
    def margin_samples(self) -> int:
        """The answer at a sample depends, beyond rounding, on no sample further away than this."""

    @property
    def lookahead_samples(self) -> int:
        """As `margin_samples`, for the samples that come later, if it needs fewer of those."""
        return self.margin_samples

    @property
    def back_offs(self) -> tuple[BackOff, ...]:
        """Where the method checked its own result, and held a stage back. The report tells of each."""
        return ()

    @abstractmethod
    def bleed(self, samples: Floats) -> Floats:
        """Return what to subtract from a block of (channels, samples). It is exactly zero where none was found."""

    def bleed_within(self, samples: Floats, span: range) -> Floats:
        """As `bleed`, but it need be right only in the samples of `span`."""
        return self.bleed(samples)

    def with_suppression(self, strength: Floats) -> Self:
        """Return this model with its suppress stage, if it has one, at `strength`: per channel, 0 off and 1 normal."""
        return self

    def with_leaks(self, may_leak: Flags) -> Self:
        """Return this model with only these leaks taken out, if its method `narrows`. No row changes another."""
        return self

    def open_block(self, samples: Floats) -> Block:
        return Block(self, samples)


@dataclass(frozen=True)
class Stretch:
    """A model, and the span of the song for which it holds."""

    start_s: float
    stop_s: float
    model: Model


Fit = tuple[Stretch, ...]
"""Stretches that follow one another. The first also holds before its start, and the last after its stop."""


class Parameters(BaseModel):
    """A method's parameters, settable by name."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


@dataclass(frozen=True, eq=False)
class Prior:
    """What was learnt on the same stage before, and the number that each channel had in that `model`, or -1."""

    model: Model
    channels: Indices


@dataclass(frozen=True)
class Refitting:
    """`fit` is the method's, with a prior. `outline` learns just enough of a whole show to be its songs' prior.

    `predicts` says, at a small part of the cost of a fit, whether a prior would be of help.
    """

    fit: Callable[[Recording, Routing, Any, Progress, Prior | None], Fit]
    outline: Callable[[Recording, Routing, Progress, Prior | None], Fit]
    predicts: Callable[[Recording, Routing, Prior], bool]


@dataclass(frozen=True)
class Method:
    """A way to find bleed.

    Attributes
    ----------
    use : str
        One honest line on when it is the right choice.
    version : int
        Raised when the same input starts to give another output, so that songs are done again.
    fit : callable
        Takes the recording, the routing, an instance of `parameters` and a `Progress`.
    model : type
        The class of the models that `fit` makes.
    warning : str
        Said whenever it runs, if it can do damage.
    refit : callable, optional
        Takes a profile's model and another song with its set-up, and returns the model to apply to that song.
    narrows : bool
        Whether a track can be spared after the fit, by `Model.with_leaks`.
    refitting : Refitting, optional
        For a method that can start from a `Prior`.
    """

    name: str
    use: str
    version: int
    parameters: type[Parameters]
    fit: Callable[[Recording, Routing, Any, Progress], Fit]
    model: type[Model]
    warning: str = ""
    refit: Callable[[Model, Recording], Model] | None = None
    narrows: bool = False
    refitting: Refitting | None = None
