"""Read from a file's labels or its name which take it is of."""

import re

from bleedflow.audio import AudioFile

# 4T02, S04T02, Sc4A_Tk2, Scene001-T001; Take 2; and the counters of Zoom's and Tascam's recorders. In "Lav 1
# Take 2", the 1 is no scene.
SLATE = re.compile(
    r"(?<![a-z\d])(?:(?:(?:scene|sc|s)[ _]?|(?<![a-z] ))(?P<scene>\d{1,4}[a-z]??)[ _-]?(?:take|tk|t)"
    r"|take|(?P<maker>zoom|tascam))[ _-]?(?P<take>\d{1,4})(?!\d)",
    re.IGNORECASE,
)


def slate_in(*names: str) -> str:
    """Return the scene and take that the first of `names` tells of, spelt in one way. Empty if none does."""
    found = next(filter(None, map(SLATE.search, names)), None)
    if found is None:
        return ""
    return found[0].upper() if found["maker"] else spelt(found["scene"] or "", found["take"])


def slate_of(file: AudioFile) -> str:
    return spelt(file.scene, file.take) or slate_in(file.path.stem)


def spelt(scene: str, take: str) -> str:
    """Return a scene and a take as 4T02, or as take 2 if there is no scene. Empty if there is no take."""
    scene, take = (each.strip().upper().lstrip("0") or "0" * bool(each.strip()) for each in (scene, take))
    return take and (f"{scene}T{take:0>2}" if scene else f"take {take}")
