"""Starting points for kinds of recording. Any setting that the user gives wins over the preset's."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Preset:
    """Values for the settings that are left unset. `parameters` are those of the method `auto`."""

    use: str
    suppress: float = 1.0
    max_reduction_db: float | None = None
    parameters: Mapping[str, bool | int | float | str] = field(default_factory=dict)


PRESETS = {
    "music": Preset("bands and ensembles"),
    "drums": Preset("a drum kit, for quieter pauses between hits", suppress=2.0, parameters={"follow_movement": False}),
    "dialogue": Preset("podcasts, panels and film sound", suppress=2.0),
    "gentle": Preset("when the tone must not change", suppress=0.0, max_reduction_db=12.0),
}
