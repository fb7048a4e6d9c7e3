"""Write the cleaned AAF: a copy with other samples in it, or with links to cleaned copies of its media."""

import filecmp
import hashlib
import json
import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from bleedflow.audio import AudioFile, Reader, overwrite_samples, probe, replacing, write_copy
from bleedflow.audio.output.commit import HIDDEN_FOLDER
from bleedflow.audio.output.state import sha256_of
from bleedflow.audio.reader import PIECE_SAMPLES
from bleedflow.audio.writer import Blocks
from bleedflow.daw.aaf.fades import cleaned_fade
from bleedflow.daw.aaf.songs import Edit
from bleedflow.dsp.arrays import Doubles
from bleedflow.errors import OutputError

FORMAT_VERSION = 1
MEDIA_FOLDER = "media"  # for linked files that are not a song's own results: fades, and copies of MXF files


def is_edited(destination: Path, original: Path, out: Path) -> bool:
    """Whether a file lies at `destination` that is neither the one that was written there nor a plain copy."""
    if not os.path.lexists(destination):
        return False
    record = _record(out)
    return not destination.is_file() or not (
        record.get("stamp") == _stamp(destination)
        or record.get("sha256") == sha256_of(destination)
        or filecmp.cmp(original, destination, shallow=False)
    )


def write_edit(
    path: Path, edit: Edit, names: Mapping[Path, str], cleaned: Mapping[Path, Path], out: Path, destination: Path
) -> None:
    """Write `destination`, unless it is so already. `cleaned` leads from each song's files to their copies."""
    made_from = repr([_stamp(path), [(str(copy), _stamp(copy)) for copy in sorted(cleaned.values())]])
    made_from = hashlib.sha256(made_from.encode(errors="surrogatepass")).hexdigest()
    record = _record(out)
    if destination.is_file() and (record.get("made_from"), record.get("stamp")) == (made_from, _stamp(destination)):
        return
    links: dict[str, Path] = {}
    with replacing(destination) as copy:
        with path.open("rb") as original:
            shutil.copyfileobj(original, copy)
        for file, blocks in _sounds(edit, cleaned):
            if file.extents is not None:
                overwrite_samples(copy, file, blocks)
            else:
                links |= dict.fromkeys(edit.sources[file.path], _linked_copy(file, blocks, cleaned, out, names))
        copy.flush()
        if links:
            _relink(Path(copy.name), links, destination)
    if cleaned:
        record = {"made_from": made_from, "stamp": _stamp(destination), "sha256": sha256_of(destination)}
        with replacing(_record_path(out)) as written:
            written.write(json.dumps({"format_version": FORMAT_VERSION} | record).encode())


def _sounds(edit: Edit, cleaned: Mapping[Path, Path]) -> Iterator[tuple[AudioFile, Blocks]]:
    yield from ((edit.files[path], _blocks(copy)) for path, copy in cleaned.items())
    fades = {fade.item.path: fade for fade in edit.fades if any(each.path in cleaned for each in fade.parents)}
    yield from ((edit.files[path], [cleaned_fade(fade, cleaned)]) for path, fade in fades.items())


def _blocks(path: Path) -> Iterator[Doubles]:
    with Reader(probe(path)) as reader:
        for start in range(0, reader.n_samples, PIECE_SAMPLES):
            yield reader.read_exact(start, min(start + PIECE_SAMPLES, reader.n_samples))


def _linked_copy(
    file: AudioFile, blocks: Blocks, cleaned: Mapping[Path, Path], out: Path, names: Mapping[Path, str]
) -> Path:
    """Return a cleaned file in the format of `file`. Its name is ours, whatever the link said."""
    if file.path in cleaned and file.container != "MXF":
        return cleaned[file.path]
    name = Path(names[file.path])
    destination = out / MEDIA_FOLDER / (name.with_suffix(".mxf") if file.container == "MXF" else name)
    destination.parent.mkdir(exist_ok=True)
    if file.container != "MXF":
        write_copy(file, destination, blocks)
        return destination
    with file.path.open("rb") as original, replacing(destination) as copy:
        shutil.copyfileobj(original, copy)
        overwrite_samples(copy, file, blocks)
    return destination


def _relink(copy: Path, links: Mapping[str, Path], destination: Path) -> None:
    import aaf2

    try:
        with aaf2.open(str(copy), "r+", extensions=False) as edit:
            for source, path in links.items():
                for locator in edit.content.mobs.get(aaf2.mobid.MobID(source)).descriptor["Locator"]:
                    if "URLString" in locator:
                        host = "localhost" * locator["URLString"].value.startswith("file://localhost/")
                        locator["URLString"].value = path.as_uri().replace("file:///", f"file://{host}/")
    except OSError:
        raise
    except Exception as error:
        fix = f"Relink the original AAF to the cleaned files in {next(iter(links.values())).parent}."
        raise OutputError(f"its links could not be changed ({type(error).__name__})", destination, fix) from error


def _record_path(out: Path) -> Path:
    return out / HIDDEN_FOLDER / "edit.record"


def _record(out: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError, TypeError, KeyError):
        if (record := json.loads(_record_path(out).read_bytes()))["format_version"] == FORMAT_VERSION:
            return dict(record)
    return {}


def _stamp(path: Path) -> list[int]:
    status = path.stat()
    return [status.st_size, status.st_mtime_ns]
