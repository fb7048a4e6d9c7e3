"""The file that holds a fit: a zip of one JSON header and one `.npy` file for each array. Nothing in it is pickled."""

import io
import json
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bleedflow.audio import replacing

# Far beyond any true fit. They stop a damaged or foreign file from filling the memory.
MAX_HEADER_BYTES = 16 << 20
MAX_BYTES = 16 << 30
DAMAGE = Exception
"""What reading a damaged or foreign file can raise. NumPy passes on whatever Python's parser makes of a header."""


def write_archive(path: Path, header_name: str, header: dict[str, Any], arrays: Sequence[NDArray[Any]]) -> None:
    """Write the file whole or not at all. It holds no dates, so the same fit gives the same bytes."""
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo(header_name), json.dumps(header, indent=1))
        for number, array in enumerate(arrays):
            with archive.open(f"{number}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def read_header(archive: zipfile.ZipFile, name: str) -> Any:
    """Return the header, if the file is of a size that a fit can have."""
    if archive.getinfo(name).file_size > MAX_HEADER_BYTES or sum(m.file_size for m in archive.infolist()) > MAX_BYTES:
        raise ValueError("it is larger than any fit")
    if any(member.header_offset < 0 for member in archive.infolist()):  # which would pass for a fault of the disk
        raise ValueError("its list of contents is wrong")
    return json.loads(archive.read(name))


def read_array(archive: zipfile.ZipFile, number: int) -> NDArray[Any]:
    """Return an array by its place in the list that was written."""
    checked = archive.read(f"{number}.npy")  # the checksum is only compared at the end, which NumPy may not reach
    return np.lib.format.read_array(io.BytesIO(checked), allow_pickle=False)
