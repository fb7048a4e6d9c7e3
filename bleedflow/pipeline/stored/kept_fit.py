"""Keep a song's fit beside its results, so that another amount, passage or export does not fit it again.

It only saves time. A file that is missing, damaged or for other audio is passed over, and so is a failure to write one.
"""

import hashlib
import shutil
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from bleedflow.audio.output.commit import HIDDEN_FOLDER
from bleedflow.disk import replace_file
from bleedflow.errors import BleedflowError
from bleedflow.pipeline.jobs.finding import CLEANED, PREVIEW
from bleedflow.pipeline.jobs.job import Job
from bleedflow.pipeline.separation.passes import Pass
from bleedflow.pipeline.stored.archive import DAMAGE, read_array, read_header, write_archive
from bleedflow.pipeline.stored.fit_checks import check_pass
from bleedflow.pipeline.stored.packing import pack, unpack
from bleedflow.separators import get_method
from bleedflow.separators.base import Stretch

FORMAT_VERSION = 1
HEADER = "fit.json"


def load_fit(job: Job, digest: str) -> tuple[Pass, ...] | None:
    """Return the fit that an earlier run or a preview kept for this `digest`, if there is one."""
    for folder in _folders(job):
        path = _path(job, folder)
        with suppress(DAMAGE):
            if path.is_file():
                with zipfile.ZipFile(path) as archive:
                    header = read_header(archive, HEADER)
                    if (header["format_version"], header["digest"]) == (FORMAT_VERSION, digest):
                        return tuple(_unpack_pass(saved, archive) for saved in header["passes"])
    return None


def write_fit(path: Path, digest: str, passes: Sequence[Pass], spare_bytes: int) -> None:
    """Write the fit to a work file, unless the disk would then have less than `spare_bytes` left for the results."""
    arrays: list[NDArray[Any]] = []
    saved = [
        {
            "method": each.method,
            "targets": each.targets,
            "stretches": [[part.start_s, part.stop_s, pack(part.model, arrays)] for part in each.fit],
        }
        for each in passes
    ]
    with suppress(OSError, BleedflowError):
        usage = shutil.disk_usage(path.parent)
        if passes and (not usage.total or usage.free > spare_bytes + sum(array.nbytes for array in arrays)):
            write_archive(path, HEADER, {"format_version": FORMAT_VERSION, "digest": digest, "passes": saved}, arrays)


def keep_fit(job: Job, written: Path) -> None:
    """Move the work file, if there is one, to its place beside the results."""
    with suppress(OSError):
        replace_file(written, _path(job, job.out))


def _path(job: Job, folder: Path) -> Path:
    take = hashlib.sha256(job.source.take.encode(errors="surrogatepass")).hexdigest()[:12]
    return folder / HIDDEN_FOLDER / (f"take-{take}.fit" if job.source.take else "song.fit")


def _folders(job: Job) -> Iterator[Path]:
    """Yield the song's output folder, and where its full results or its previews usually lie."""
    yield job.out
    if job.options.out is not None:
        yield job.out.parent if job.options.preview else job.out / PREVIEW
    else:
        within = job.out.parts[len(job.home.parts) + 1 :]
        yield job.home.joinpath(CLEANED if job.options.preview else f"{CLEANED}-{PREVIEW}", *within)


def _unpack_pass(saved: dict[str, Any], archive: zipfile.ZipFile) -> Pass:
    method, read = get_method(saved["method"]), partial(read_array, archive)
    fit = tuple(
        Stretch(unpack(float, start_s, read), unpack(float, stop_s, read), unpack(method.model, model, read))
        for start_s, stop_s, model in saved["stretches"]
    )
    targets = unpack(tuple[int, ...], saved["targets"], read)
    kept = Pass(method.name, fit, tuple(range(len(fit[0].model.leak_db))), targets)
    check_pass(kept)
    return kept
