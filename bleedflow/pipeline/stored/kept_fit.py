"""Keep a song's fit beside its results, so that another amount, passage or export does not fit it again.

It only saves time. A file that is missing, damaged or for other audio is passed over, and so is a failure to write one.
"""

import hashlib
import shutil
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from bleedflow.audio.output.commit import HIDDEN_FOLDER
from bleedflow.disk import replace_file
from bleedflow.errors import BleedflowError, PassingError
from bleedflow.pipeline.jobs.finding import CLEANED, PREVIEW
from bleedflow.pipeline.jobs.job import Job, Stamp, stamp
from bleedflow.pipeline.separation.passes import Pass
from bleedflow.pipeline.stored.archive import DAMAGE, read_array, read_header, write_archive
from bleedflow.pipeline.stored.fit_checks import check_pass
from bleedflow.pipeline.stored.on_disk import OnDisk
from bleedflow.pipeline.stored.packing import pack, unpack
from bleedflow.separators import get_method
from bleedflow.separators.base import Model, Stretch

FORMAT_VERSION = 1
HEADER, SHOW_SUFFIX = "fit.json", ".show"


def load_fit(job: Job, digest: str) -> tuple[Pass, ...] | None:
    """Return the fit that an earlier run or a preview kept for this `digest`, if there is one."""
    fits = (read_fit(_path(job, folder), digest) for folder in _folders(job))
    return next((fit for fit in fits if fit is not None), None)


def read_fit(path: Path, digest: str | None) -> tuple[Pass, ...] | None:
    """Return the fit in a file if it is intact, and has this `digest`, or any."""
    with suppress(DAMAGE):
        if path.is_file():
            with zipfile.ZipFile(path) as archive:
                header = read_header(archive, HEADER)
                if header["format_version"] == FORMAT_VERSION and digest in (None, header["digest"]):
                    if parts := header.get("parts"):
                        return joined_fit([path.with_suffix(SHOW_SUFFIX) / Path(name).name for name in parts])
                    return tuple(_unpack_pass(saved, archive) for saved in header["passes"])
    return None


def save_fit(path: Path, digest: str, passes: Sequence[Pass], spare_bytes: int | None = None) -> None:
    """Write the fit, unless the disk would then have less than `spare_bytes` left for the results."""
    arrays: list[NDArray[Any]] = []
    saved = [
        {
            "method": each.method,
            "targets": each.targets,
            "stretches": [[part.start_s, part.stop_s, pack(part.model, arrays)] for part in each.fit],
        }
        for each in passes
    ]
    path.parent.mkdir(exist_ok=True)
    usage = shutil.disk_usage(path.parent)
    if spare_bytes is None or not usage.total or usage.free > spare_bytes + sum(array.nbytes for array in arrays):
        write_archive(path, HEADER, {"format_version": FORMAT_VERSION, "digest": digest, "passes": saved}, arrays)


def write_fit(path: Path, digest: str, passes: Sequence[Pass], spare_bytes: int) -> None:
    """Write the fit to a work file, if there is room."""
    with suppress(OSError, BleedflowError):
        if passes:
            save_fit(path, digest, passes, spare_bytes)


def write_parts(path: Path, digest: str, parts: Sequence[Path]) -> None:
    """Write a work file that stands for the fits of a show's `parts`, which lie in its `show_folder`."""
    header = {"format_version": FORMAT_VERSION, "digest": digest, "passes": [], "parts": [part.name for part in parts]}
    with suppress(OSError, BleedflowError):
        write_archive(path, HEADER, header, [])


def joined_fit(parts: Sequence[Path]) -> tuple[Pass, ...]:
    """Return the fits in these files as one, whose models are read when they are used."""

    def on_disk(path: Path) -> list[Pass]:
        def model(number: int, place: int) -> Model:
            return _part(path, stamp(path))[number].fit[place].model

        return [
            replace(
                each, fit=tuple(replace(s, model=OnDisk.of(partial(model, n, at))) for at, s in enumerate(each.fit))
            )
            for n, each in enumerate(_part(path, stamp(path)))
        ]

    by_pass = zip(*map(on_disk, parts), strict=True)
    return tuple(replace(alike[0], fit=tuple(stretch for each in alike for stretch in each.fit)) for alike in by_pass)


@lru_cache(maxsize=2)  # a block can lie on the join of two
def _part(path: Path, _: Stamp) -> tuple[Pass, ...]:
    if (fit := read_fit(path, None)) is None:
        raise PassingError("a work file is missing or damaged", path, "Run bleedflow again.")
    return fit


def show_folder(job: Job) -> Path:
    """Return the hidden folder in which the work on a show is kept."""
    return _path(job, job.out).with_suffix(SHOW_SUFFIX)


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
