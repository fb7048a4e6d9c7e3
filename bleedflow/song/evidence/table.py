"""The table of evidence: what the audio shows of each channel and each pair. Every decision reads it.

A `Figure` is measured three times: on all the excerpts, and on each half of every excerpt. Sums and products of figures
are figures, so the two halves also say how sure a conclusion is.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bleedflow.dsp.arrays import Doubles, Flags, Floats
from bleedflow.song.evidence import envelopes
from bleedflow.song.evidence.envelopes import Figure
from bleedflow.song.evidence.excerpts import RATE, Excerpts
from bleedflow.song.evidence.own_sound import OwnSound
from bleedflow.song.evidence.pairs import Pairs

_BEYOND_CHANCE = 0.1  # a coherence


@dataclass(frozen=True, eq=False)
class Table:
    """Each column is measured when it is first needed. `pairs` has those that come from the waveforms."""

    excerpts: Excerpts

    @cached_property
    def pairs(self) -> Pairs:
        return Pairs(self.excerpts)

    @cached_property
    def bands(self) -> Floats:
        return envelopes.band_powers(self.excerpts.samples)

    @cached_property
    def in_step(self) -> Figure:
        return envelopes.in_halves(envelopes.envelope_correlation, envelopes.without_fades(self.bands))

    @cached_property
    def struck(self) -> Doubles:
        return envelopes.struck(self.excerpts.samples)

    @cached_property
    def apart_ms(self) -> Doubles:
        """The delay of the strongest path between two channels. Sound covers 34 cm in a millisecond."""
        return np.asarray(np.abs(self.pairs.lag) * 1000 / RATE)

    @cached_property
    def shares_sound(self) -> Flags:
        """Whether two channels have some waveform in common. A part that was doubled has only its level."""
        return self.pairs.linked | (self.pairs.coherence > _BEYOND_CHANCE)

    def own_sound(self, others: Flags) -> OwnSound:
        """Return the columns that compare each channel m with the channels n for which `others[m, n]` is set."""
        return OwnSound(self.excerpts, self.bands, others)
