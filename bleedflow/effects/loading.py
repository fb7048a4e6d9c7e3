"""Make a pedalboard plug-in from a step of a chain, or say what is wrong with the step."""

import re
import sys
import sysconfig
import threading
from pathlib import Path
from typing import Any

import pedalboard

from bleedflow.audio import is_audio, needs_ffmpeg
from bleedflow.effects.pieces import InPieces
from bleedflow.errors import UsageError
from bleedflow.settings import Effect
from bleedflow.settings.names import choose
from bleedflow.settings.values import Value, quantity, switch

_NO_EFFECTS = ("Plugin", "IIRFilter")
BUILT_IN: dict[str, Any] = {
    name: kind
    for name, kind in sorted(vars(pedalboard).items())
    if isinstance(kind, type)
    and issubclass(kind, pedalboard.Plugin)
    and not issubclass(kind, pedalboard.PluginContainer | pedalboard.ExternalPlugin)
    and name not in _NO_EFFECTS
}
_IMPULSE_RESPONSE = "impulse_response_filename"
_UNITS: dict[str | tuple[str, ...], dict[str, float]] = {  # by the end of a parameter's name
    "_db": {"db": 1},
    ("_hz", "_rate"): {"hz": 1, "khz": 1e3, "k": 1e3},
    "_ms": {"ms": 1, "s": 1e3},
    "_seconds": {"s": 1, "ms": 1e-3},
}
# pedalboard takes any number for these, and then runs out of memory or gives noise.
_RANGES = {"target_sample_rate": (1000, 384_000), "q": (0.01, 100), "gain_db": (-200, 60), "lookahead_ms": (0, 1000)}


def load(step: Effect, sample_rate: int) -> Any:
    """Return a new plug-in with its parameters set. Raises a UsageError that names no file."""
    try:
        return _plugin_file(step) if step.plugin else _built_in(step, sample_rate)
    except (ValueError, TypeError, RuntimeError, ImportError) as error:
        raise UsageError(f"{step.label}: {' '.join(str(error).split())}") from None


def _built_in(step: Effect, sample_rate: int) -> Any:
    if re.search(r"[/\\]|\.(vst3|component)$", step.effect, re.IGNORECASE):
        raise ValueError("this is no built-in effect. Write a plug-in file as - plugin: PATH")
    kind = BUILT_IN[choose(step.effect, BUILT_IN, "effect")]
    names = re.findall(r"(?:, )(\w+): ", kind.__init__.__doc__)  # pybind11 keeps the signature only there
    given = {choose(key, names, "parameter"): value for key, value in step.parameters.items()}
    if step.is_convolution:
        path = Path(str(given.pop(_IMPULSE_RESPONSE, "")))
        if not path.is_file() or not is_audio(path) or needs_ffmpeg(path):  # pedalboard would do nothing with it
            raise ValueError(f"there is no audio file {path}. Name an impulse response as {_IMPULSE_RESPONSE}")
        return kind(str(path), **{name: _number(name, value) for name, value in given.items()})
    defaults = kind()
    plugin = kind(**{name: _like(getattr(defaults, name), name, value, sample_rate) for name, value in given.items()})
    return InPieces(plugin) if kind is pedalboard.PitchShift else plugin


def _like(default: Any, name: str, value: Value, sample_rate: int) -> Any:
    """Return `value` in the type of `default`. No text gets through, so nothing here can name a file."""
    if isinstance(default, bool):
        return switch(value)
    if members := getattr(default, "__members__", None):
        return members[choose(value, members, name)]
    number = _number(name, value)
    low, high = (1, 0.499 * sample_rate) if "cutoff" in name else _RANGES.get(name, (-1e5, 1e5))
    if not low <= number <= high:
        raise ValueError(f"{name} is {number:g}. Give a number from {low:g} to {high:g}")
    return number


def _number(name: str, value: Value) -> float:
    number, unit = quantity(value) or (None, "")
    units: dict[str, float] = next((units for suffix, units in _UNITS.items() if name.endswith(suffix)), {})
    if number is None or unit not in ("", *units):
        raise ValueError(f"{name} cannot be {value!r}. Give a number")
    return number * units.get(unit, 1)


def windows_binary(plugin: Path, platform: str) -> Path:
    """Return the file to load for a VST3. On Windows, pedalboard does not look inside a bundle folder by itself."""
    if not plugin.is_dir():
        return plugin
    kinds = ("arm64-win", "arm64x-win") if platform == "win-arm64" else ("x86_64-win",)
    binaries = [path for kind in kinds for path in sorted(plugin.glob(f"Contents/{kind}/*.vst3"))]
    if not binaries:
        raise ValueError(f"this bundle has no plug-in in Contents/{kinds[0]}. Install its 64-bit version for Windows")
    return next((path for path in binaries if path.name == plugin.name), binaries[0])  # the bundle may be renamed


def _plugin_file(step: Effect) -> Any:
    if not Path(step.plugin).exists():
        raise ValueError(f"there is no plug-in at {step.plugin}. Give the path of a .vst3 or, on macOS, a .component")
    if threading.current_thread() is not threading.main_thread():
        raise ValueError("plug-in files load only on the main thread. Call bleedflow from there")
    path = windows_binary(Path(step.plugin), sysconfig.get_platform()) if sys.platform == "win32" else step.plugin
    plugin: Any = pedalboard.load_plugin(str(path), plugin_name=step.plugin_name or None)  # type: ignore[attr-defined]
    if not plugin.is_effect:
        raise ValueError("this is an instrument. A chain takes effects only")
    parameters = plugin.parameters if step.parameters else {}
    for key, value in step.parameters.items():
        name = choose(key, parameters, "parameter")
        parameter = parameters[name]
        if parameter.type is bool or (parameter.type is float and isinstance(value, bool)):
            setattr(plugin, name, parameter.type(switch(value)))
        elif parameter.type is str:
            setattr(
                plugin, name, value if value in parameter.valid_values else choose(value, parameter.valid_values, name)
            )
        else:
            setattr(plugin, name, _number(name, value))
    return plugin
