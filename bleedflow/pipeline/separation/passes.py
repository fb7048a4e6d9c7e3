"""Fit and apply the methods that the settings ask for. Knows recordings, and nothing of files."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bleedflow.dsp.arrays import Flags, Floats
from bleedflow.dsp.channels import ChannelsOf
from bleedflow.dsp.levels import db_to_power, power_to_db
from bleedflow.dsp.recording import Recording
from bleedflow.errors import BleedflowError
from bleedflow.pipeline.separation.amounts import share_removed
from bleedflow.pipeline.separation.scratch import Run
from bleedflow.progress import Progress, part_of
from bleedflow.separators import get_method
from bleedflow.separators.base import BackOff, Fit, Prior, Routing
from bleedflow.separators.blocks import bleed_blocks
from bleedflow.settings import Settings, TrackSettings, check_methods


@dataclass(frozen=True, eq=False)
class Pass:
    """One method's fit, and the rows that it cleans.

    Attributes
    ----------
    inputs : tuple of int or None
        The recording's row for each channel of the fit, or None for silence. Only a saved fit has other rows than
        the recording.
    targets : tuple of int
        The channels of the fit whose bleed is taken out.
    """

    method: str
    fit: Fit
    inputs: tuple[int | None, ...]
    targets: tuple[int, ...]

    def rows(self) -> dict[int, int]:
        """Return the recording's row for each target."""
        return {target: row for target in self.targets if (row := self.inputs[target]) is not None}

    def heard(self, recording: Recording) -> Recording:
        """Return `recording` with the channels that the fit expects."""
        silent = [channel for channel, row in enumerate(self.inputs) if row is None]
        return _PartlySilent(recording, tuple(row or 0 for row in self.inputs), silent)


def check_parameters(settings: Settings) -> None:
    """Raise a UsageError if the settings name a method or a parameter that does not exist, or a value out of range."""
    check_methods(settings, lambda name: get_method(name).parameters)


def method_warnings(names: Sequence[str]) -> list[str]:
    """Return what must be said when the methods called `names` run."""
    return [warning for name in dict.fromkeys(names) if (warning := get_method(name).warning)]


def fit_passes(
    recording: Recording,
    routing: Routing,
    wishes: Sequence[TrackSettings],
    main_method: str,
    progress: Progress,
    prior: Prior | None = None,
) -> tuple[Pass, ...]:
    """Fit once for each method and set of parameters that a row to be cleaned asks for. `wishes` has one a row."""
    groups: dict[tuple[str, str], list[int]] = {}
    for row in np.flatnonzero(routing.may_leak.any(axis=1)).tolist():
        groups.setdefault((wishes[row].method, repr(sorted(wishes[row].parameters.items()))), []).append(row)
    passes = []
    for number, rows in enumerate(groups.values()):
        method = get_method(wishes[rows[0]].method)
        parameters = method.parameters.model_validate(wishes[rows[0]].parameters)
        # The song's own method sees the whole song, so that one track's exception leaves the others as they were.
        asked = np.isin(np.arange(recording.channels), rows) | (method.name == main_method)
        seen = replace(routing, may_leak=routing.may_leak & asked[:, None])
        share = part_of(progress, number / len(groups), (number + 1) / len(groups))
        if method.refitting and prior:
            fit = method.refitting.fit(recording, seen, parameters, share, prior)
        else:
            fit = method.fit(recording, seen, parameters, share)
        passes.append(Pass(method.name, fit, tuple(range(recording.channels)), tuple(rows)))
    return tuple(passes)


def with_leaks(passes: Sequence[Pass], may_leak: Flags) -> tuple[Pass, ...]:
    """Return the passes as they take out only these leaks between the recording's rows."""

    def narrowed(each: Pass) -> Pass:
        rows, silent = [row or 0 for row in each.inputs], np.array([row is None for row in each.inputs])
        leaks = may_leak[np.ix_(rows, rows)] | silent
        fit = tuple(replace(stretch, model=stretch.model.with_leaks(leaks)) for stretch in each.fit)
        return replace(each, fit=fit, targets=tuple(at for at, row in each.rows().items() if may_leak[row].any()))

    return tuple(map(narrowed, passes))


def refitted(passes: Sequence[Pass], recording: Recording) -> tuple[Pass, ...]:
    """Return a profile's passes, with whatever their methods measure anew in each song."""

    def fit_of(each: Pass) -> Fit:
        if (refit := get_method(each.method).refit) is None or not each.targets:
            return each.fit
        return tuple(replace(stretch, model=refit(stretch.model, each.heard(recording))) for stretch in each.fit)

    return tuple(replace(each, fit=fit_of(each)) for each in passes)


def find_bleed(
    passes: Sequence[Pass], recording: Recording, wishes: Sequence[TrackSettings], span: range, progress: Progress
) -> Iterator[Run]:
    """Yield what is to be subtracted from each row in the samples of `span`, within each row's limit."""
    for number, each in enumerate(passes):
        shares = {
            target: share
            for target, row in each.rows().items()
            if (share := share_removed(wishes[row].max_reduction_db))
        }
        if not shares:
            continue
        strength = np.array([1.0 if row is None else wishes[row].suppress for row in each.inputs], np.float32)
        fit = tuple(replace(stretch, model=stretch.model.with_suppression(strength)) for stretch in each.fit)
        start = span.start
        progress("Removing the bleed", number / len(passes))
        for block in bleed_blocks(fit, each.heard(recording), start=span.start, stop=span.stop):
            for target, share in shares.items():
                yield each.rows()[target], start, _finite(block[target] * np.float32(share), each.method)
            start += block.shape[1]
            del block  # or it would stay in memory while the next is made
            progress("Removing the bleed", (number + (start - span.start) / len(span)) / len(passes))


def leaks_db(passes: Sequence[Pass], channels: int) -> Floats:
    """Return the power of row n's sound in row m, against all of m, as the mean over the song: (channels, channels)."""
    leaks = np.full((channels, channels), -np.inf, np.float32)
    for each in passes:
        lengths_s = [max(stretch.stop_s - stretch.start_s, 1e-6) for stretch in each.fit]
        powers = [db_to_power(stretch.model.leak_db) for stretch in each.fit]
        with np.errstate(divide="ignore"):  # no leak stays -inf
            mean_db = power_to_db(np.average(powers, axis=0, weights=lengths_s), floor=0)
        heard = {channel: row for channel, row in enumerate(each.inputs) if row is not None}
        for target, row in each.rows().items():
            leaks[row, list(heard.values())] = mean_db[target, list(heard)]
    return leaks


def changes_s(passes: Sequence[Pass]) -> tuple[float, ...]:
    """Return the times at which a fit passes from one set-up to the next, in order."""
    return tuple(sorted({stretch.start_s for each in passes for stretch in each.fit[1:]}))


def back_offs(passes: Sequence[Pass]) -> tuple[BackOff, ...]:
    """Return the stages that the methods held back on the rows that they clean, with those rows as the channels."""
    return tuple(
        replace(held, channel=each.rows()[held.channel])
        for each in passes
        for stretch in each.fit
        for held in stretch.model.back_offs
        if held.channel in each.rows()
    )


def _finite(samples: Floats, method: str) -> Floats:
    if not np.isfinite(samples).all():
        raise BleedflowError(
            f"the method {method} broke down on this song", fix="Try other parameters, or another method."
        )
    return samples


@dataclass(frozen=True, eq=False)
class _PartlySilent(ChannelsOf):
    """Some rows of a recording, with silence in the channels that are `silent`."""

    silent: list[int]

    def read(self, start: int, stop: int) -> Floats:
        block = super().read(start, stop)
        block[self.silent] = 0
        return block
