"""What the user asks for: settings files, flags and presets, merged and resolved for each track."""

from bleedflow.settings.checks import check_methods, check_passages, unmatched_names
from bleedflow.settings.layers import FILE_NAME, load_settings, settings_from, user_settings_file
from bleedflow.settings.model import Chain, Depth, Effect, Listed, Notify, Passage, Rule, Settings, TrackSettings
from bleedflow.settings.names import matches
from bleedflow.settings.presets import PRESETS

__all__ = [
    "FILE_NAME",
    "PRESETS",
    "Chain",
    "Depth",
    "Effect",
    "Listed",
    "Notify",
    "Passage",
    "Rule",
    "Settings",
    "TrackSettings",
    "check_methods",
    "check_passages",
    "load_settings",
    "matches",
    "settings_from",
    "unmatched_names",
    "user_settings_file",
]
