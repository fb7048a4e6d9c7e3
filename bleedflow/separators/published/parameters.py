"""The parameters that every published method has."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field, field_validator, model_validator

from bleedflow.separators.base import Parameters

START_LEAK = 0.1  # the most that a random start puts off A's diagonal: Mizobuchi et al., section 4.1.1

Presets = Mapping[str, Mapping[str, object]]

WindowMs = Annotated[float, Field(ge=8, le=4000, description="Length of the analysis window")]
Window = Annotated[Literal["hann", "hamming", "blackman"], Field(description="Shape of the analysis window")]
Overlap = Annotated[int, Field(ge=2, le=8, description="Windows over each sample: 2, 4 or 8")]
Iterations = Annotated[int, Field(ge=1, le=5000, description="Rounds of updates in the fit")]
Bases = Annotated[int, Field(ge=1, le=200, description="NMF bases for each source")]


class PublishedParameters(Parameters):
    """The transform and the fit. A `preset` fills in one experiment's settings, under any that are given by name."""

    PRESETS: ClassVar[Presets] = {}

    preset: str | None = Field(None, description="The settings of one experiment in the papers")
    window_ms: WindowMs = 93.0
    window: Window = "hamming"
    overlap: Overlap = 2
    iterations: Iterations = 200
    fit_s: float = Field(60.0, ge=1, le=600, description="Seconds of excerpts to fit on, as far as memory allows")
    level: bool = Field(True, description="Bring all tracks to one RMS level first")
    seed: int = Field(0, ge=0, description="Seed of the random start")

    @model_validator(mode="before")
    @classmethod
    def _fill_in_preset(cls, given: Any) -> Any:
        name = given.get("preset") if isinstance(given, Mapping) else None
        if not isinstance(name, str):
            return given
        if name not in cls.PRESETS:
            raise ValueError(f"the method has no preset {name!r}; choose from {', '.join(cls.PRESETS)}")
        return {**cls.PRESETS[name], **given}

    @field_validator("overlap")
    @classmethod
    def _check_overlap(cls, overlap: int) -> int:
        if overlap not in (2, 4, 8):
            raise ValueError("must be 2, 4 or 8")
        return overlap


def stage_experiment(window_ms: float, **settings: object) -> dict[str, object]:
    """Return the settings of Taninomiya et al., Table III, with one of the windows of Table IV."""
    return {"window_ms": window_ms, "window": "blackman", "overlap": 8, "iterations": 100, **settings}


def studio_experiment(**settings: object) -> dict[str, object]:
    """Return the settings of Mizobuchi et al., section 4.1.1."""
    return {"window_ms": 93.0, "window": "hamming", "overlap": 2, **settings}
