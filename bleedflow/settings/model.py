"""What can be set, and what that comes to for one track."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import PurePath
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer, PrivateAttr, model_validator

from bleedflow.roles import Role
from bleedflow.settings import values
from bleedflow.settings.bands import BANDED_KEYS, Banded, in_order, over, read_banded
from bleedflow.settings.names import choose, fold_key, is_pattern, matches
from bleedflow.settings.presets import PRESETS

FORMAT_VERSION = 1
UNTITLED = "Song"
DEFAULT_METHOD = "auto"
MAX_CHAIN_STEPS = 32
MAX_TRACK_RULES = 512
SIDES = ("pair", "apart")
DRUMS = ("kick", "snare", "tom", "none")

Sides = Literal["pair", "apart"]
Location = tuple[str | int, ...]
"""The keys that lead to a value, such as ("tracks", "Kick", "pre", 0)."""


def _steps(value: object) -> object:
    steps = value if isinstance(value, list | tuple) else [] if fold_key(value) in ("none", "off") else [value]
    if len(steps) > MAX_CHAIN_STEPS:
        raise ValueError(f"a chain may have {MAX_CHAIN_STEPS} steps at most")
    return steps


def _rules(value: object) -> object:
    if not isinstance(value, Mapping):
        return value
    if len(value) > MAX_TRACK_RULES:  # each is matched against all the others
        raise ValueError(f"there may be {MAX_TRACK_RULES} entries at most. Use patterns")
    return {name: {} if rule is None else rule for name, rule in value.items()}


def _listed(value: object) -> object:
    return [value] if isinstance(value, Mapping) else value


def _drum(word: object) -> str:
    return "none" if fold_key(word) in ("no", "off", "false") else choose(word, DRUMS, "drum")


def _fold_keys(value: object) -> object:
    return {fold_key(key): item for key, item in value.items()} if isinstance(value, Mapping) else value


def _web_address(value: object) -> object:
    parts = urlsplit(str(value))
    if parts.scheme not in ("http", "https") or not parts.hostname:
        raise ValueError("this is not a web address. Begin it with https:// or http://")
    return value


def _spelt_limit(limit: Banded) -> object:
    if isinstance(limit, dict):
        return {band: _spelt_limit(each) for band, each in limit.items()}
    return values.NO_LIMIT if math.isinf(limit) else limit


_Switch = Annotated[bool, BeforeValidator(values.switch)]
_Parameters = Annotated[
    dict[str, Annotated[values.Value, BeforeValidator(values.parameter)]], BeforeValidator(_fold_keys)
]
_Method = Annotated[str, BeforeValidator(lambda name: fold_key(name).replace("_", "-"))]
_Limit = Annotated[
    Banded,
    BeforeValidator(lambda limit: read_banded(limit, values.reduction_db)),
    PlainSerializer(_spelt_limit, when_used="json"),
]
_Strength = Annotated[Banded, BeforeValidator(lambda strength: read_banded(strength, values.suppression))]
_Duration = Annotated[float, BeforeValidator(values.duration_ms)]
_Time = Annotated[float, BeforeValidator(values.time_s)]


class _Section(BaseModel):
    """Keys with values. Keys may come in any case, and a known key with no value is unset."""

    model_config = ConfigDict(extra="forbid", frozen=True, str_strip_whitespace=True)

    @model_validator(mode="before")
    @classmethod
    def _tidy(cls, given: object) -> object:
        given = cls._spelt_out(given)
        if not isinstance(given, Mapping):
            return given
        folded = {fold_key(key): value for key, value in given.items()}
        return {key: value for key, value in folded.items() if value is not None or key not in cls.known_keys()}

    @classmethod
    def known_keys(cls) -> list[str]:
        """Return the keys that it takes, as they are written."""
        return [field.alias or name for name, field in cls.model_fields.items()]

    @classmethod
    def _spelt_out(cls, given: object) -> object:
        return given


class Effect(_Section):
    """A step of a chain: a pedalboard effect by name, or a plug-in file and, in a bundle, which plug-in."""

    effect: str = ""
    plugin: str = ""
    plugin_name: str = ""
    parameters: _Parameters = {}

    @classmethod
    def _spelt_out(cls, given: object) -> object:
        """Take `Invert`, `Gain: {gain_db: 3}`, and parameters that stand beside `effect` or `plugin`."""
        if isinstance(given, str):
            return {"effect": given}
        if not isinstance(given, Mapping):
            return given
        own = {fold_key(key): value for key, value in given.items() if fold_key(key) in cls.model_fields}
        rest = {key: value for key, value in given.items() if fold_key(key) not in own}
        if not own and rest:
            name = next(iter(rest))
            own = {"effect": name, "parameters": None if (within := rest.pop(name)) == "" else within}
        if rest and own.get("parameters") is None:
            return own | {"parameters": rest}
        return own | rest

    @model_validator(mode="after")
    def _is_one_thing(self) -> Self:
        if bool(self.effect) == bool(self.plugin):
            raise ValueError("a step needs either an effect or a plugin. Write it as - Gain: {gain_db: -3}")
        if self.effect and self.plugin_name:
            raise ValueError("plugin_name chooses among the plug-ins of a file. Give it beside plugin, or take it out")
        return self

    @property
    def label(self) -> str:
        """What to call it in a message."""
        return self.effect or self.plugin_name or PurePath(self.plugin).name

    @property
    def is_convolution(self) -> bool:
        """Whether it is the one built-in effect that reads a file."""
        return fold_key(self.effect).replace("_", "") == "convolution"


Chain = tuple[Effect, ...]
_Chain = Annotated[Chain, BeforeValidator(_steps)]


class Notify(_Section):
    """Whom to tell when a song is done."""

    webhook: Annotated[str, BeforeValidator(_web_address)] | None = None
    command: Annotated[tuple[str, ...], BeforeValidator(values.command)] = ()


class Passage(_Section):
    """A stretch of a track with settings of its own. With no end, it lasts to the end of the song."""

    start_s: _Time = Field(0.0, alias="from")
    stop_s: _Time | None = Field(None, alias="to")
    clean: _Switch | None = None
    suppress: _Strength | None = None
    max_reduction_db: _Limit | None = None
    decay_ms: _Duration | None = None
    fade_ms: _Duration | None = None

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if self.stop_s is not None and self.stop_s <= self.start_s:
            raise ValueError(
                f"this ends at {self.stop_s:g} s, and starts at {self.start_s:g} s. Make to later than from"
            )
        if all(value is None for value in (self.clean, self.suppress, self.max_reduction_db, self.decay_ms)):
            raise ValueError("this passage changes nothing. Give it clean, suppress, max_reduction_db or decay_ms")
        return self

    def covers(self, time_s: float) -> bool:
        """Whether it holds at `time_s`."""
        return self.start_s <= time_s < (self.stop_s or math.inf)


class Listed(_Section):
    """A song of a set list. Times that it lacks are found from the markers or the sound."""

    title: Annotated[str, BeforeValidator(values.title)] = UNTITLED
    start_s: _Time | None = Field(None, alias="from")
    stop_s: _Time | None = Field(None, alias="to")

    @classmethod
    def _spelt_out(cls, given: object) -> object:
        return given if isinstance(given, Mapping | Listed) else {"title": values.title(given)}

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if self.stop_s is not None and self.stop_s <= (self.start_s or 0):
            raise ValueError(f"{self.title!r} ends at {self.stop_s:g} s, before it starts. Make to later than from")
        return self


class Rule(_Section):
    """What is set for some tracks. None leaves a value to the wider rule, and at last to the preset."""

    role: Annotated[Role, BeforeValidator(lambda word: choose(word, Role, "role"))] | None = None
    sides: Annotated[Sides, BeforeValidator(lambda word: choose(word, SIDES, "kind of sides"))] | None = None
    clean: _Switch | None = None
    clean_from: Annotated[tuple[str, ...], BeforeValidator(values.track_names)] | None = None
    method: _Method | None = None
    parameters: _Parameters = {}
    max_reduction_db: _Limit | None = None
    suppress: _Strength | None = None
    decay_ms: _Duration | None = None
    passages: Annotated[tuple[Passage, ...], BeforeValidator(_listed)] | None = None
    drum: Annotated[str, BeforeValidator(_drum)] | None = None
    pre: _Chain | None = None
    post: _Chain | None = None


@dataclass(frozen=True)
class Depth:
    """How much is taken out of a track at some moment. Every band has a value, and no limit is infinity."""

    clean: bool
    suppress: Banded
    max_reduction_db: Banded
    decay_ms: float


@dataclass(frozen=True)
class TrackSettings:
    """All that holds for one track.

    Attributes
    ----------
    role, clean, clean_from
        None where the user leaves it to bleedflow. `clean_from` holds names and patterns, for `matches`.
    max_reduction_db
        None for no limit.
    suppress
        0 is off, 1 normal and 2 the hardest.
    suppress_by_band, max_reduction_by_band_db
        None unless the bands differ. Then `suppress` and `max_reduction_db` hold the highest of them.
    sides
        Whether a stereo file is one source or two microphones. None leaves that to the audio.
    drum
        One of `DRUMS`, or None to leave that to the track's name and sound.
    """

    role: Role | None
    clean: bool | None
    clean_from: tuple[str, ...] | None
    method: str
    parameters: dict[str, values.Value]
    max_reduction_db: float | None
    suppress: float
    pre: Chain
    post: Chain
    sides: Sides | None = None
    passages: tuple[Passage, ...] = ()
    drum: str | None = None
    decay_ms: float = 0.0
    suppress_by_band: dict[str, float] | None = None
    max_reduction_by_band_db: dict[str, float] | None = None

    def depth(self, passages: Iterable[Passage] = ()) -> Depth:
        """Return what holds where `passages` all do. The later wins, key by key and band by band."""
        limit_db = math.inf if self.max_reduction_db is None else self.max_reduction_db
        depth = Depth(
            True,
            over(self.suppress, self.suppress_by_band),
            over(limit_db, self.max_reduction_by_band_db),
            self.decay_ms,
        )
        for passage in passages:
            depth = Depth(
                depth.clean if passage.clean is None else passage.clean,
                over(depth.suppress, passage.suppress),
                over(depth.max_reduction_db, passage.max_reduction_db),
                depth.decay_ms if passage.decay_ms is None else passage.decay_ms,
            )
        return depth


def overlay(wider: Mapping[str, Any], closer: Mapping[str, Any], inherited: str = DEFAULT_METHOD) -> dict[str, Any]:
    """Merge two rules key by key, and band by band.

    Parameters do not outlive the method that they were meant for, which is `inherited` if `wider` names none.
    """
    same_method = closer.get("method") in (None, wider.get("method") or inherited)
    parameters = (wider.get("parameters", {}) if same_method else {}) | closer.get("parameters", {})
    banded = {key: over(wider[key], closer[key]) for key in BANDED_KEYS if key in wider and key in closer}
    return {**wider, **closer, **banded, "parameters": parameters}


class Settings(Rule):
    """Everything that is set for a song. Read what holds for a track from `for_track`, which knows the preset."""

    format_version: int = FORMAT_VERSION
    preset: Annotated[str, BeforeValidator(lambda word: choose(word, PRESETS, "preset"))] = "music"
    method: _Method = DEFAULT_METHOD
    keep_bleed: _Switch = False
    export: Annotated[tuple[str, ...], BeforeValidator(values.exports)] = ()
    align: _Switch = False
    split: Annotated[bool | Literal["only"], BeforeValidator(values.split)] = False
    setlist: Annotated[tuple[Listed, ...], BeforeValidator(values.setlist)] = ()
    same_source: Annotated[tuple[tuple[str, ...], ...], BeforeValidator(values.track_groups)] = ()
    different_sources: Annotated[tuple[tuple[str, ...], ...], BeforeValidator(values.track_groups)] = ()
    tracks: Annotated[dict[str, Rule], BeforeValidator(_rules)] = {}
    pre: _Chain = ()
    post: _Chain = ()
    notify: Notify = Notify()

    _origins: dict[tuple[str, ...], str] = PrivateAttr(default_factory=dict)

    def given_for(self, name: str | None) -> dict[str, Any]:
        """Return the keys that are set for the track called `name`, or with None for a track that no rule names.

        A rule with the track's own name wins over patterns, and a later pattern over an earlier one.
        """
        merged = _given(self)
        for pattern in sorted(self.tracks, key=lambda pattern: not is_pattern(pattern)):
            if name is not None and matches(pattern, name):
                merged = overlay(merged, _given(self.tracks[pattern]))
        return merged

    def for_track(self, name: str | None) -> TrackSettings:
        """As `given_for`, with the preset for what is not set."""
        merged, preset = self.given_for(name), PRESETS[self.preset]
        preset_limit_db = math.inf if preset.max_reduction_db is None else preset.max_reduction_db
        limits_db = over(preset_limit_db, merged.get("max_reduction_db"))
        limit_db, strengths = max(in_order(limits_db)), over(preset.suppress, merged.get("suppress"))
        clean, passages = merged.get("clean"), merged.get("passages", ())
        if clean is False and any(passage.clean for passage in passages):  # it is fitted, and cleaned only there
            clean, passages = True, (Passage.model_validate({"clean": False}), *passages)
        return TrackSettings(
            role=merged.get("role"),
            clean=clean,
            clean_from=merged.get("clean_from"),
            method=merged["method"],
            parameters={**(preset.parameters if merged["method"] == DEFAULT_METHOD else {}), **merged["parameters"]},
            max_reduction_db=None if limit_db == math.inf else limit_db,
            suppress=max(in_order(strengths)),
            pre=merged["pre"],
            post=merged["post"],
            sides=merged.get("sides"),
            passages=passages,
            drum=merged.get("drum"),
            decay_ms=merged.get("decay_ms", 0.0),
            suppress_by_band=strengths if isinstance(strengths, dict) else None,
            max_reduction_by_band_db=limits_db if isinstance(limits_db, dict) else None,
        )

    def rules(self) -> Iterator[tuple[Location, Rule]]:
        """Yield the rule for all tracks, then each one under `tracks`."""
        yield (), self
        yield from ((("tracks", name), rule) for name, rule in self.tracks.items())

    def effects(self) -> Iterator[tuple[Location, Effect]]:
        """Yield each step of each chain. Its location ends with "pre" or "post" and its place in the chain."""
        for location, rule in self.rules():
            for stage, chain in (("pre", rule.pre), ("post", rule.post)):
                yield from (((*location, stage, step), effect) for step, effect in enumerate(chain or ()))

    def origin(self, *location: str | int) -> str | None:
        """Return the file and line that set a value, or None if it came from no file."""
        keys = tuple(map(fold_key, location))
        places = (self._origins.get(keys[:length]) for length in range(len(keys), 0, -1))
        return next((place for place in places if place is not None), None) or None

    def as_dict(self) -> dict[str, Any]:
        """Return what bears on the result, as JSON values that are valid settings. `notify` may hold secrets."""
        always = self.model_dump(mode="json", include={"format_version", "preset", "method"})
        return always | self.model_dump(mode="json", by_alias=True, exclude_defaults=True, exclude={"notify"})


def _given(rule: Rule) -> dict[str, Any]:
    return {key: value for key in Rule.model_fields if (value := getattr(rule, key)) is not None}
