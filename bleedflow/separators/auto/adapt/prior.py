"""Carry another song's filters over to this one, as the centre of its fit's prior.

Each channel has a new preamp gain u, which scales the path from n into m by u[m] / u[n]. A microphone that has moved
starts afresh, with its paths in and out: what wrong ones leave of its sound in the others would come back and cancel
it. The other paths are each scaled by how much of them comes true.
"""

from dataclasses import replace

import numpy as np

from bleedflow.dsp.arrays import Flags, Floats, Indices
from bleedflow.dsp.compiled import in_parallel
from bleedflow.dsp.levels import power_to_db
from bleedflow.separators.auto.adapt import tracking
from bleedflow.separators.auto.bands import ERB_CORNER_HZ
from bleedflow.separators.auto.cancel.canceller import Canceller, Tile
from bleedflow.separators.auto.cancel.cleaning import Cleaning
from bleedflow.separators.auto.cancel.fit import NEARBY
from bleedflow.separators.auto.cancel.schedule import probe_tiles
from bleedflow.separators.auto.cancel.tiles import Tiled

STEPS = 3  # a gain changes the references and the weights, so it is measured again
MISS, MOVED_SHARE = 0.15, 1 / 3  # of a prediction, and of the probes. A few centimetres spoil only the treble
LEAST_HELP_DB = 0.5  # by which the filters must lower the mean level of some track's cells, or it is another stage


def centre_for(
    blank: Canceller, earlier: Canceller, channels: Indices, gains: Floats, tiled: Tiled
) -> Canceller | None:
    """Return `blank` with the filters of `earlier`, or None if they do not predict `tiled`.

    `channels` holds the number that each channel had then, or -1, and `gains` how much more it is now levelled up.
    """
    centre = _relevelled(_carried_over(blank, earlier, channels), gains)
    if not centre.longest_filter_frames:
        return None
    for _ in range(STEPS):
        centre = _relevelled(centre, _new_gains(centre, tiled))
    has_moved = _has_moved(centre, tiled)
    moved = has_moved[centre.target] | has_moved[centre.source]
    for _ in range(STEPS):
        centre = _scaled(centre, tiled, *_sums(centre, tiled))
    centre = replace(centre, tiles=tuple(_without(tile, moved) for tile in centre.tiles))
    return centre if _help_db(centre, tiled).max() > LEAST_HELP_DB else None


def known_pairs(earlier: Canceller, channels: Indices) -> Flags:
    """Return between which of this song's channels `earlier` has a path."""
    return np.asarray(_fixed_paths(earlier)[np.ix_(channels, channels)] >= 0)


def _fixed_paths(canceller: Canceller) -> Indices:
    """Return the number of the fixed path into m from n, or -1. The last row and column stand for no channel."""
    numbers, fixed = np.full((canceller.channels + 1,) * 2, -1, np.intp), np.flatnonzero(~canceller.moves)
    numbers[canceller.target[fixed], canceller.source[fixed]] = fixed
    return numbers


def _carried_over(blank: Canceller, earlier: Canceller, channels: Indices) -> Canceller:
    paths = _fixed_paths(earlier)[channels[blank.target], channels[blank.source]]
    if not (paths >= 0).any():
        return blank
    tiles = (tile.with_paths(np.maximum(paths, 0)) for tile in earlier.tiles)
    return replace(blank, tiles=tuple(_without(tile, paths < 0) for tile in tiles))


def _without(tile: Tile, paths: Flags) -> Tile:
    if tile.residual is not None and tile.mean_gates is not None:
        tile = replace(tile, residual=tile.residual * ~paths, mean_gates=np.where(paths, 1, tile.mean_gates))
    return tile.resized(tile.taps * ~paths)


def _relevelled(centre: Canceller, gains: Floats) -> Canceller:
    """Return `centre` for channels that are multiplied by `gains`. Its filters are changed in place."""
    of_path = np.asarray(gains[centre.target] / gains[centre.source], np.float32)
    for tile in centre.tiles:
        tile.scale(of_path)
        if tile.residual is not None:
            tile.residual[:] /= of_path**2
    return centre


def _sums(centre: Canceller, tiled: Tiled) -> tuple[Floats, Floats]:
    """Return `found` and `evidence`, as `tracking.measure` does, for each probe and control."""
    gains = centre.resting_gains(tiled.frames)

    def of_tile(number: np.intp) -> Floats:
        return np.asarray(tracking.control_sums(centre, tiled, gains, np.array([number])).sum(axis=2))

    missed, evidence = np.stack(in_parallel(of_tile, _probes(centre, tiled)), axis=1)
    return missed + evidence, evidence


def _probes(centre: Canceller, tiled: Tiled) -> Indices:
    """Return those of `tracking`, and every fourth of the scouts above them."""
    low = probe_tiles(centre.tile_hz)
    return np.concatenate([low, tiled.numbers[tiled.numbers > low[-1]][3::4]])


def _new_gains(centre: Canceller, tiled: Tiled) -> Floats:
    """Solve for each channel's gain by least squares on the logarithms. A path counts as far as it clearly shows."""
    found, evidence = (each.sum(axis=0) + 1e-9 for each in _sums(centre, tiled))
    ratio, channels, paths = abs(found) / evidence, np.eye(centre.channels), centre.first_paths
    weight = np.sqrt(np.maximum(found**2 / evidence - tracking.DOUBT, 0))
    involved = (channels[centre.target[paths]] - channels[centre.source[paths]]) * weight[:, None]
    pull = involved.T @ (np.log(ratio.clip(0.05, 20)) * weight)
    return np.asarray(np.exp(np.linalg.solve(involved.T @ involved + channels, pull)), np.float32)


def _has_moved(centre: Canceller, tiled: Tiled) -> Flags:
    """Return the channels whose paths, those in or those out, clearly miss in many of the probes that can tell."""
    sums, channels, moved = _sums(centre, tiled), np.eye(centre.channels), np.zeros(centre.channels, bool)
    for end in (centre.target, centre.source):
        found, evidence = (each @ channels[end[centre.first_paths]] for each in sums)
        misses = (found - evidence) ** 2 > evidence * np.maximum(tracking.DOUBT, MISS**2 * evidence)
        moved |= misses.sum(axis=0) > MOVED_SHARE * (misses | (evidence > tracking.DOUBT)).sum(axis=0)
    return moved


def _scaled(centre: Canceller, tiled: Tiled, found: Floats, evidence: Floats) -> Canceller:
    """Scale each path, first as a whole and then tile by tile, where chance cannot explain what it misses."""
    pitch = np.log(centre.tile_hz + ERB_CORNER_HZ)
    apart = abs(pitch[:, None] - np.minimum(pitch[_probes(centre, tiled)], pitch[-1]))
    gains = np.ones((len(pitch), found.shape[1]))
    for nearness in (np.ones_like(apart), np.maximum(1 - (apart - apart.min(axis=1, keepdims=True)) / NEARBY / 2, 0)):
        missed = nearness @ found - gains * (known := nearness @ evidence + 1e-9)
        gains += missed / known * np.clip(missed**2 / known / tracking.DOUBT - 1, 0, 1)
    for tile, of_tile in zip(centre.tiles, gains.clip(-2, 2).astype(np.float32), strict=True):
        tile.scale(of_tile[centre.control_of_path])
    return centre


def _help_db(centre: Canceller, tiled: Tiled) -> Floats:
    """Return how far the filters lower each channel's level, as the mean over the probes and the frames."""
    gains = centre.resting_gains(tiled.frames)

    def of_tile(number: int) -> Floats:
        both = tiled[number], Cleaning(centre, centre.tiles[number], tiled[number], gains).run()
        before, after = (np.einsum("ctpl,ctpl->ct", each, each) + 1e-9 for each in both)
        return np.asarray(power_to_db(before / after).mean(axis=1))

    return np.asarray(np.mean(in_parallel(of_tile, _probes(centre, tiled).tolist()), axis=0))
