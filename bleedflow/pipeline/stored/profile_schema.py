"""The keys under which a fit is stored. Users' files hold these names, so a stored key is never renamed or removed.

- To rename a field, keep its stored key and give the new name as `field`.
- To move or rename a class, change its path in `KEYS`. No file holds a class's name.
- To add a field, add a key whose `absent` is the value that makes older files sound as they did.
"""

from dataclasses import dataclass
from typing import Any

REQUIRED = object()


@dataclass(frozen=True)
class Key:
    """A stored key, the `field` that it fills if that has another name, and its value in files that lack it.

    `axes` names the axes of a model's array. Within one model, those with the same name have the same length.
    """

    stored: str
    field: str = ""
    absent: Any = REQUIRED
    axes: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "field", self.field or self.stored)


_LEAKS = Key("leak_db", axes="channels channels")
_MIXING = Key("mixing", axes="bins channels channels")
_SPECTRAL = (
    _LEAKS,
    Key("size"),
    Key("hop"),
    Key("window"),
    Key("gains", axes="channels"),
    Key("may_leak", axes="channels channels"),
    Key("costs"),
)

# By the class's path below `bleedflow.separators`, so that no method is imported before it is asked for.
KEYS: dict[str, tuple[Key, ...]] = {
    "base.BackOff": (Key("channel"), Key("stage"), Key("kept"), Key("restored", absent=False)),
    "auto.model.AutoModel": (
        Key("scale", axes="channels"),
        Key("cleans"),
        Key("canceller"),
        Key("masks", "handmade_masks"),
        Key("strength"),
        _LEAKS,
        Key("terms_version", "basis_version", absent=1),
        Key("learned", "first_masks", absent=()),
        Key("two_view_masks", "masks", absent=()),
        Key("held_back", absent=()),
        Key("sources", absent=()),
        Key("unwanted", absent=None),
        Key("from_prior", absent=False),
    ),
    "auto.suppress.residual.Sources": (Key("channel"), Key("channels"), Key("ambient"), Key("later"), Key("plays")),
    "auto.suppress.mask.Mask": (
        Key("residual"),
        Key("partials"),
        Key("song"),
        Key("weights_version"),
        Key("trust"),
        Key("band_trust"),
        Key("bounds", absent=None),
    ),
    "auto.suppress.bounds.Bounds": (Key("echo"), Key("most_taken"), Key("loudest_sources"), Key("trust")),
    "auto.suppress.partials.PartialModel": (Key("weights"), Key("steady"), Key("usual")),
    "auto.legacy.first_mask.FirstMask": (Key("leaks", "residual"), Key("song"), Key("weights_version"), Key("drum")),
    "auto.suppress.residual.ResidualModel": (
        Key("channel"),
        Key("sources"),
        Key("amounts", "weights"),
        Key("steady"),
        Key("ambient"),
        Key("later"),
        Key("loud"),
        Key("noise"),
        Key("loudest"),
    ),
    "auto.cancel.canceller.Canceller": (
        Key("sample_rate"),
        Key("window_frames", "window_samples"),
        Key("channels"),
        Key("target"),
        Key("source"),
        Key("label"),
        Key("moves"),
        Key("tiles"),
        Key("rides", absent=None),
        Key("older", absent=True),
        Key("guarded", absent=False),
    ),
    "auto.cancel.canceller.Tile": (
        Key("filters"),
        Key("taps"),
        Key("rounds"),
        Key("rough_rounds", absent=0),
        Key("leftover", "residual", absent=None),
        Key("mean_gates", absent=None),
    ),
    "auto.legacy.handmade.HandmadeMask": (
        Key("channel"),
        Key("sources"),
        Key("amounts", "weights"),
        Key("trust"),
        Key("doubt"),
        Key("noise"),
        Key("decay"),
        Key("colour"),
        Key("contrast_db"),
        Key("sustain", absent=0.0),
        Key("loudest", absent=None),
    ),
    "published.model.FilterModel": (*_SPECTRAL, Key("filters", axes="bins channels channels")),
    "published.magnitudes.dmnmf.DmnmfModel": (*_SPECTRAL, _MIXING, Key("bases", axes="channels bins bases")),
    "published.full_rank.mnmf.MnmfModel": (
        *_SPECTRAL,
        Key("spatial", axes="bins sources channels channels"),
        Key("bases", axes="sets bins bases"),
        Key("shares", axes="sources one bases"),
        Key("nu"),
        Key("foreign", axes="channels sources"),
    ),
    "published.magnitudes.time_channel.TimeChannelModel": (*_SPECTRAL, _MIXING, Key("mu"), Key("tuned")),
}


def keys_of(kind: type) -> tuple[Key, ...]:
    """Return the keys under which a model, or a part of one, is stored."""
    return KEYS[f"{kind.__module__.removeprefix('bleedflow.separators.')}.{kind.__name__}"]
