"""Prefect flows and tasks over the pipeline's steps.

Names are loaded at first use: Prefect takes seconds to import, and a song's own process does without it.
"""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bleedflow.pipeline import Options, find_jobs

    from .batch import clean_songs, run
    from .summary import BatchError, Summary
    from .tasks import clean_song

__all__ = ["BatchError", "Options", "Summary", "clean_song", "clean_songs", "find_jobs", "run"]

_MODULES = {
    "BatchError": ".summary",
    "Options": "bleedflow.pipeline",
    "Summary": ".summary",
    "clean_song": ".tasks",
    "clean_songs": ".batch",
    "find_jobs": "bleedflow.pipeline",
    "run": ".batch",
}

NO_USAGE_REPORTS = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
}

# Prefect reads these while it is imported, and every process that we start inherits them.
os.environ.update({name: value for name, value in NO_USAGE_REPORTS.items() if name not in os.environ})


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_MODULES[name], __name__), name)
