"""A measured value with its error."""

from dataclasses import dataclass
from typing import Self

from bleedflow.dsp.arrays import Doubles


@dataclass(frozen=True)
class Estimate:
    value: float
    error: float

    @classmethod
    def of(cls, figure: Doubles) -> Self:
        """Return the mean over some channels of a figure, which holds its value and then that of each half."""
        whole, first, second = figure.reshape(3, -1).mean(axis=1).tolist()
        return cls(whole, 0.0 if first == second else abs(first - second) / 2)

    @property
    def low(self) -> float:
        return self.value - self.error

    @property
    def high(self) -> float:
        return self.value + self.error
