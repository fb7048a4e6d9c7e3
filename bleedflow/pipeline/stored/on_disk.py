"""A model that stays in its file until it is used, so that a show's memory does not grow with its songs."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from bleedflow.dsp.arrays import Flags, Floats
from bleedflow.separators.base import BackOff, Block, Model


@dataclass(frozen=True, eq=False)
class OnDisk(Model):
    """`read` gives the model, which still lacks the `changes`. `reach` is its grid, margin and lookahead."""

    read: Callable[[], Model]
    reach: tuple[int, int, int]
    changes: tuple[Callable[[Model], Model], ...] = ()

    @classmethod
    def of(cls, read: Callable[[], Model]) -> Self:
        model = read()
        return cls(read, (model.grid_samples, model.margin_samples, model.lookahead_samples))

    def loaded(self) -> Model:
        model = self.read()
        for change in self.changes:
            model = change(model)
        return model

    @cached_property
    def _findings(self) -> tuple[Floats, tuple[BackOff, ...]]:
        model = self.loaded()
        return model.leak_db, model.back_offs

    @property
    def leak_db(self) -> Floats:  # type: ignore[override]
        return self._findings[0]

    @property
    def back_offs(self) -> tuple[BackOff, ...]:
        return self._findings[1]

    @property
    def grid_samples(self) -> int:
        return self.reach[0]

    @property
    def margin_samples(self) -> int:
        return self.reach[1]

    @property
    def lookahead_samples(self) -> int:
        return self.reach[2]

    def bleed_within(self, samples: Floats, span: range) -> Floats:
        return self.loaded().bleed_within(samples, span)

    def bleed(self, samples: Floats) -> Floats:
        return self.loaded().bleed(samples)

    def open_block(self, samples: Floats) -> Block:
        return self.loaded().open_block(samples)

    def with_suppression(self, strength: Floats) -> Self:
        return replace(self, changes=(*self.changes, lambda model: model.with_suppression(strength)))

    def with_leaks(self, may_leak: Flags) -> Self:
        return replace(self, changes=(*self.changes, lambda model: model.with_leaks(may_leak)))


def in_memory(model: Model) -> Model:
    return model.loaded() if isinstance(model, OnDisk) else model
