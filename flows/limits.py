"""How much a batch may take at once, and how long it waits."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

from bleedflow.errors import UsageError

STALL_S = 900.0  # a judgement: less ends a hung song sooner, and may end a large one on a slow machine
_MEMORY_SHARE = 0.8  # of what is free: the estimates are rough, and the machine has other work


@dataclass(frozen=True)
class Limits:
    """Where and how a batch runs.

    Attributes
    ----------
    jobs
        The most songs at once. By default one for each core, or for each thread of the cluster.
    dask
        The address of a Dask scheduler, to run there and not here.
    stall_s
        How long a song may show no progress.
    """

    jobs: int | None = None
    dask: str | None = None
    stall_s: float = STALL_S

    def __post_init__(self) -> None:
        if self.jobs is not None and self.jobs < 1:
            raise UsageError(f"{self.jobs} songs at once is too few", fix="Give --jobs 1 or more.")
        if not self.stall_s > 0:
            raise UsageError(f"{self.stall_s:g} s is no time to wait for a song", fix="Give --stall more than 0.")


def check_settle(settle_s: float) -> None:
    """Raise unless a watcher can wait that long for an export to end."""
    if not 0 <= settle_s < float("inf"):
        raise UsageError(f"{settle_s:g} s is no time to settle", fix="Give --settle in seconds, such as 30.")


def memory_budget_bytes(cgroups: Path = Path("/sys/fs/cgroup"), own: Path = Path("/proc/self/cgroup")) -> int:
    """Return how much memory the songs may use together, within the limit of a container or a systemd unit."""
    limits = [psutil.virtual_memory().available]
    with suppress(OSError):
        group = Path(own.read_text().rpartition("0::/")[2].strip())
        for folder in (group, *group.parents):
            with suppress(OSError, ValueError):  # "max" for none
                limits.append(int((cgroups / folder / "memory.max").read_text()))
    return int(_MEMORY_SHARE * min(limits))
