"""Starting points for the settings. Any setting that the user gives wins over the preset's."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Preset:
    """Values for the settings that are left unset. `parameters` are those of the method `auto`."""

    use: str = ""
    suppress: float = 1.0
    max_reduction_db: float | None = None
    parameters: Mapping[str, bool | int | float | str] = field(default_factory=dict)


OFFERED_PRESETS = {
    "music": Preset("the default, for bands, drums and speech alike"),
    # 12 dB is a judgement: it leaves a quarter of the bleed's amplitude, which covers slight errors.
    "gentle": Preset("keeps some of the bleed, and uses no mask", suppress=0.0, max_reduction_db=12.0),
}
# The benchmark finds these no better than the default. Users' files name them, so they keep their meaning.
_RETIRED_PRESETS = {
    "drums": Preset(suppress=2.0, parameters={"follow_movement": False}),
    "dialogue": Preset(suppress=2.0),
}
PRESETS = OFFERED_PRESETS | _RETIRED_PRESETS
