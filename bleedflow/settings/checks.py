"""Explain what is wrong with settings, with the file and line that it came from."""

import re
from collections.abc import Callable, Sequence

from pydantic import BaseModel, ValidationError

from bleedflow.errors import UsageError
from bleedflow.settings.model import Effect, Location, Notify, Passage, Rule, Settings
from bleedflow.settings.names import is_pattern, matches, suggestion

_RUN_TOGETHER = re.compile(r"([^\W\d][\w -]*?) ?[:=] ?(\S+)")
_SIGNS_OF_A_LIST = re.compile(r"[,;:]|^-")
_AS_A_LIST = "Write several names as [Kick, Snare]."


def explain(error: ValidationError) -> tuple[Location, str]:
    """Return where the first fault in some settings lies, and its cause and fix in plain words."""
    fault = error.errors()[0]
    location = tuple(fault["loc"])
    if fault["type"] == "extra_forbidden":
        return location, _unknown_key(location)
    if isinstance(fault["input"], str) and not fault["input"]:
        cause = f"this has no value. {_spaced(location[-1] if location else '') or 'Write it as key: value'}"
    elif fault["type"] == "value_error":
        cause = str(fault["ctx"]["error"])
    elif fault["type"] in ("model_type", "dict_type"):
        fix = _spaced(fault["input"]) or "Indent them on the lines below"
        cause = f"{fault['input']!r:.60} stands where keys with values belong. {fix}"
    elif fault["type"] == "tuple_type" and location[-1] == "passages":
        cause = f"{fault['input']!r:.60} is no list of passages. Write each as - {{from: 30, to: 45, clean: no}}"
    else:
        cause = f"{fault['input']!r:.60} does not fit. {fault['msg']}"
    return location, f"{' > '.join(key for key in location if isinstance(key, str))}: {cause}"


def _spaced(typed: object) -> str:
    """Return the cure for a key and its value that YAML took for one word, or nothing for anything else."""
    found = _RUN_TOGETHER.match(typed) if isinstance(typed, str) else None
    return f"Write {found[1]}: {found[2]}, with a space after the colon" if found else ""


def _unknown_key(location: Location) -> str:
    *outer, key = location
    if fix := _spaced(key):
        return f"there is no setting {key!r} here. {fix}"
    if str(key)[:1].isdecimal():
        return f"there is no setting {key!r} here. If it is part of a number, write that as 12.5, with no space"
    section: type[Rule | Passage | Effect | Notify] = Settings
    if outer[-2:-1] == ["passages"] and isinstance(outer[-1], int):
        section = Passage
    elif outer[:1] == ["setlist"]:
        fix = 'A song takes title, from and to. Put a title with a colon in quotes, as in - "Encore: Home"'
        return f"there is no setting {key!r} here. {fix}"
    elif outer:
        section = Effect if isinstance(outer[-1], int) else Notify if outer == ["notify"] else Rule
    if section in (Settings, Rule) and key == "fade_ms":
        return "fade_ms belongs in a passage. Write it as passages: [{from: 30, to: 45, clean: no, fade_ms: 200}]"
    if section not in (Settings, Passage) and key in Settings.model_fields:
        return f"{key} holds for the whole song. Write it at the start of a line"
    known = section.known_keys()
    return f"there is no setting {key!r} here. {suggestion(str(key), known)}Choose from {', '.join(known)}"


def check_methods(settings: Settings, parameters_of: Callable[[str], type[BaseModel]]) -> None:
    """Raise a UsageError for a wrong method or parameter. `parameters_of` raises one for an unknown method."""
    for location, rule in settings.rules():
        method = settings.for_track(str(location[1]) if location else None).method
        try:
            model = parameters_of(method)
        except UsageError as error:
            raise UsageError(error.cause, settings.origin(*location, "method"), error.fix) from None
        for key in rule.parameters:
            if key not in model.model_fields:
                known = list(model.model_fields)
                fix = _spaced(key) or f"{suggestion(key, known)}It has {', '.join(known) or 'none'}"
                place = settings.origin(*location, "parameters", key)
                raise UsageError(f"the method {method} has no parameter {key!r}", place, f"{fix}.")
        try:
            read = model.model_validate(rule.parameters)
        except ValidationError as error:
            keys, cause = explain(error)
            raise UsageError(f"{method}'s parameter {cause}", settings.origin(*location, "parameters", *keys)) from None
        for key, value in rule.parameters.items():
            if isinstance(value, bool) and not isinstance(getattr(read, key), bool):  # pydantic takes true for 1
                place = settings.origin(*location, "parameters", key)
                raise UsageError(f"{method}'s parameter {key} is no switch", place, "Give a number.")


def check_passages(settings: Settings, track_names: Sequence[str], length_s: float) -> None:
    """Raise a UsageError for a passage of one of these tracks that starts after the song has ended."""
    used = {id(passage) for name in track_names for passage in settings.for_track(name).passages}
    for location, rule in settings.rules():
        for number, passage in enumerate(rule.passages or ()):
            if id(passage) in used and passage.start_s >= length_s:
                cause = f"the passage from {passage.start_s:g} s lies outside the song, which lasts {length_s:.1f} s"
                fix = "Count from the start of its first track, and keep each song's passages in its own folder."
                raise UsageError(cause, settings.origin(*location, "passages", number), fix)


def unmatched_names(settings: Settings, track_names: Sequence[str]) -> list[str]:
    """Return a note for each name in the settings that is no track's.

    A pattern is free to match nothing, unless it looks like several that were run together.
    """
    named: list[tuple[Location, str]] = [(("tracks", name), name) for name in settings.tracks]
    for key, groups in (("same_source", settings.same_source), ("different_sources", settings.different_sources)):
        named += [((key, at), name) for at, group in enumerate(groups) for name in group]
    named += [((*at, "clean_from"), name) for at, rule in settings.rules() for name in rule.clean_from or ()]
    notes = []
    for location, name in named:
        several = _SIGNS_OF_A_LIST.search(name)
        if (several or not is_pattern(name)) and not any(matches(name, track) for track in track_names):
            place = settings.origin(*location) or "The settings"
            fix = suggestion(name, track_names)
            if several:
                fix = "Give each its own entry." if len(location) == 2 and location[0] == "tracks" else _AS_A_LIST
            notes.append(f"{place}: there is no track {name!r}. {fix}".rstrip())
    return notes
