"""Find the settings files that bear on a song, and merge them with the flags."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import platformdirs
from pydantic import ValidationError

from bleedflow.errors import UsageError
from bleedflow.settings.bands import BANDED_KEYS, by_band
from bleedflow.settings.checks import explain
from bleedflow.settings.document import read_documents
from bleedflow.settings.model import DEFAULT_METHOD, FORMAT_VERSION, MAX_TRACK_RULES, Notify, Settings, overlay
from bleedflow.settings.names import fold_key, fold_name, matches
from bleedflow.settings.values import quantity

FILE_NAME = "bleedflow.yaml"
_FILE_NAMES = (FILE_NAME, "bleedflow.yml", "bleedflow.yaml.txt")  # Notepad and TextEdit add .txt unasked
_FILE_PARAMETER = "impulse_response_filename"


def user_settings_file() -> Path:
    """Return where the user's own settings are kept, whether or not there are any."""
    folder = os.environ.get("BLEEDFLOW_CONFIG_DIR") or platformdirs.user_config_dir("bleedflow", False, roaming=True)
    return Path(folder, FILE_NAME)


def load_settings(
    song_folder: Path | str | None, config: Path | str | None = None, flags: Mapping[str, Any] | None = None
) -> Settings:
    """Merge the user's own file, those above and in `song_folder`, `config` and `flags`. The later wins.

    `flags` has the keys of a settings file, and None for what is unset. With no `song_folder`, only what the user
    gave is read.
    """
    own = settings_file_in(user_settings_file().parent)
    named = None if config is None else Path(config)
    trusted = {os.path.realpath(path) for path in (own, named) if path}
    folder = None if song_folder is None else Path(os.path.abspath(song_folder))  # noqa: PTH100 (keeps links)
    found = [settings_file_in(above) for above in (*reversed(folder.parents), folder)] if folder else []
    found = [path for path in found if path and os.path.realpath(path) not in trusted]

    merged: dict[str, Any] = {}
    origins: dict[tuple[str, ...], str] = {}
    for path in filter(None, (own, *found, named)):
        for layer in _read(path):
            if path in found:
                _refuse_powers(layer)
            merged = _merge(merged, _with_full_paths(_given(layer), path.absolute().parent))
            origins |= layer._origins
            if len(merged["tracks"]) > MAX_TRACK_RULES:
                _validate(merged, origins)  # which refuses it, before more parts make merging slow

    from_flags = _given(settings_from(flags or {}))
    for rule in merged.get("tracks", {}).values():
        _yield_to(rule, from_flags, merged.get("method") or DEFAULT_METHOD)
    origins |= {(key,): "" for key in from_flags if key != "parameters"}
    origins |= {("parameters", key): "" for key in from_flags.get("parameters", {})}
    return _validate(_merge(merged, from_flags), origins)


def settings_from(values: Mapping[str, Any]) -> Settings:
    """Return the settings that `values` holds, with no files. Raises a UsageError."""
    return _validate(values, {})


def with_layer(settings: Settings, values: Mapping[str, Any]) -> Settings:
    """Return `settings` as they would be if the last file that was read ended with a part that holds `values`."""
    return _validate(_merge(_given(settings), _given(settings_from(values))), settings._origins)


def settings_file_in(folder: Path) -> Path | None:
    """Return the settings file that lies in `folder`, in whatever case its name was typed."""
    try:
        names = sorted(name for name in os.listdir(folder) if name.lower() in _FILE_NAMES)  # noqa: PTH208 (faster)
    except OSError:  # a folder on the way may let us pass and not look
        names = [FILE_NAME]
    paths = [folder / name for name in names if os.path.isfile(folder / name)]  # noqa: PTH113 (never raises)
    if len(paths) > 1:
        raise UsageError(f"{paths[1].name} lies beside it, and only one can hold", paths[0], "Keep one of them.")
    return paths[0] if paths else None


def _read(path: Path) -> list[Settings]:
    return [
        _validate(document.values, {keys: f"{path}, line {line}" for keys, line in document.lines.items()})
        for document in read_documents(path)
    ]


def _validate(values: Mapping[str, Any], origins: dict[tuple[str, ...], str]) -> Settings:
    blank = Settings()
    blank._origins = origins
    # The version comes first: a newer file's unknown keys are no spelling mistakes.
    version = next((quantity(value) for key, value in values.items() if fold_key(key) == "format_version"), None)
    if version and version[0] > FORMAT_VERSION:
        cause = f"these settings have format_version {version[0]:g}, and this bleedflow reads up to {FORMAT_VERSION}"
        raise UsageError(cause, blank.origin("format_version"), "Update bleedflow.")
    try:
        settings = Settings.model_validate(values)
    except ValidationError as error:
        location, cause = explain(error)
        raise UsageError(cause, blank.origin(*location)) from None
    settings._origins = origins
    return settings


def _refuse_powers(layer: Settings) -> None:
    """Export folders come from clients, so what is found there may only shape the sound."""
    fix = f"If you trust this file, name it with --config, or move this setting to {user_settings_file()}."
    found = "a settings file found in or above a song's folder"
    if layer.notify != Notify():
        raise UsageError(f"{found} may not run a command or call a URL", layer.origin("notify"), fix)
    for location, effect in layer.effects():
        if effect.plugin or effect.is_convolution:
            raise UsageError(f"{found} may not load a plug-in or other file", layer.origin(*location), fix)


def _given(layer: Settings) -> dict[str, Any]:
    return layer.model_dump(by_alias=True, exclude_unset=True)


def _with_full_paths(layer: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Make the files that effects load relative to the settings file, not to wherever bleedflow was started."""
    for rule in (layer, *layer.get("tracks", {}).values()):
        for step in (*rule.get("pre", ()), *rule.get("post", ())):
            for holder, key in ((step, "plugin"), (step.get("parameters", {}), _FILE_PARAMETER)):
                if key in holder:
                    holder[key] = str(folder / os.path.expanduser(str(holder[key])))  # noqa: PTH111 (never raises)
    return layer


def _merge(wider: dict[str, Any], closer: dict[str, Any]) -> dict[str, Any]:
    tracks, method = dict(wider.get("tracks", {})), wider.get("method") or DEFAULT_METHOD
    for rule in tracks.values():
        if closer.get("method") not in (None, method) and not rule.get("method"):
            rule.pop("parameters", None)
    for pattern, rule in closer.get("tracks", {}).items():
        for name, farther in tracks.items():
            if matches(pattern, name) and fold_name(pattern) != fold_name(name):
                _yield_to(farther, rule, method)
    for pattern, rule in closer.get("tracks", {}).items():
        same = next((name for name in tracks if fold_name(name) == fold_name(pattern)), pattern)
        tracks[pattern] = overlay(tracks.pop(same, {}), rule, method)
    notify = wider.get("notify", {}) | closer.get("notify", {})
    return overlay(wider, closer) | {"tracks": tracks, "notify": notify}


def _yield_to(rule: dict[str, Any], winner: Mapping[str, Any], inherited: str) -> None:
    """Take out of a track's `rule` what `winner` sets, which it would otherwise beat by being more specific."""
    if "method" in winner and rule.get("method", inherited) != winner["method"]:
        rule.pop("parameters", None)
    for key in winner.keys() - {"parameters"}:
        own = rule.pop(key, None)
        if key in BANDED_KEYS and own is not None:
            left = {band: value for band, value in by_band(own).items() if band not in by_band(winner[key])}
            rule |= {key: left} if left else {}
    for key in winner.get("parameters", {}):
        rule.get("parameters", {}).pop(key, None)
