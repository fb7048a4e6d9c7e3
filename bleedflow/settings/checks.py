"""Explain what is wrong with settings, with the file and line that it came from."""

from collections.abc import Callable, Sequence

from pydantic import BaseModel, ValidationError

from bleedflow.errors import UsageError
from bleedflow.settings.model import Effect, Location, Notify, Passage, Rule, Settings
from bleedflow.settings.names import is_pattern, matches, suggestion


def explain(error: ValidationError) -> tuple[Location, str]:
    """Return where the first fault in some settings lies, and its cause and fix in plain words."""
    fault = error.errors()[0]
    location = tuple(fault["loc"])
    if fault["type"] == "extra_forbidden":
        return location, _unknown_key(location)
    if fault["type"] == "value_error":
        cause = str(fault["ctx"]["error"])
    elif fault["type"] in ("model_type", "dict_type"):
        cause = f"{fault['input']!r:.60} stands where keys with values belong. Indent them on the lines below"
    elif fault["type"] == "tuple_type" and location[-1] == "passages":
        cause = f"{fault['input']!r:.60} is no list of passages. Write each as - {{from: 30, to: 45, clean: no}}"
    else:
        cause = f"{fault['input']!r:.60} does not fit. {fault['msg']}"
    return location, f"{' > '.join(key for key in location if isinstance(key, str))}: {cause}"


def _unknown_key(location: Location) -> str:
    *outer, key = location
    section: type[BaseModel] = Settings
    if outer[-2:-1] == ["passages"] and isinstance(outer[-1], int):
        section = Passage
    elif outer:
        section = Effect if isinstance(outer[-1], int) else Notify if outer == ["notify"] else Rule
    if section not in (Settings, Passage) and key in Settings.model_fields:
        return f"{key} holds for the whole song. Write it at the start of a line"
    known = [field.alias or name for name, field in section.model_fields.items()]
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
                fix = f"{suggestion(key, known)}It has {', '.join(known) or 'none'}."
                place = settings.origin(*location, "parameters", key)
                raise UsageError(f"the method {method} has no parameter {key!r}", place, fix)
        try:
            model.model_validate(rule.parameters)
        except ValidationError as error:
            keys, cause = explain(error)
            raise UsageError(f"{method}'s parameter {cause}", settings.origin(*location, "parameters", *keys)) from None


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
    """Return a note for each name in the settings that is no track's. A pattern is free to match nothing."""
    named: list[tuple[Location, str]] = [(("tracks", name), name) for name in settings.tracks]
    named += [(("same_source", at), name) for at, group in enumerate(settings.same_source) for name in group]
    named += [((*at, "clean_from"), name) for at, rule in settings.rules() for name in rule.clean_from or ()]
    notes = []
    for location, name in named:
        if not is_pattern(name) and not any(matches(name, track) for track in track_names):
            place = settings.origin(*location) or "The settings"
            notes.append(f"{place}: there is no track {name!r}. {suggestion(name, track_names)}".rstrip())
    return notes
