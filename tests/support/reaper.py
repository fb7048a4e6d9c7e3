"""REAPER projects as text, and a stand-in for the `reaper` table that scripts call."""

import os
import shlex
import subprocess
import time
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import rpp

PATIENCE_S = 600


def rolling_early(sound, n_samples):
    """Return `sound` from a recorder that was started `n_samples` before the band."""
    return np.concatenate([2e-5 * np.random.default_rng(n_samples).standard_normal(n_samples), sound])


def take(file, offset=0, *, kind="WAVE", extra=(), section=()):
    source = [f"<SOURCE {kind}", *([f"FILE `{file}`"] if file else []), ">"]
    if section:
        source = ["<SOURCE SECTION", *section, *source, ">"]
    name = str(file).replace("\\", "/").rpartition("/")[2] or kind
    return [f"NAME `{name}`", *extra, f"SOFFS {offset}", "GUID {00000000-0000-0000-0000-000000000001}", *source]


def item(position, length, *lines):
    return ["<ITEM", f"POSITION {position}", f"LENGTH {length}", "SEL 1", *(x for part in lines for x in part), ">"]


def track(name, *items):
    return ["<TRACK {00000000-0000-0000-0000-000000000002}", f"NAME `{name}`", *(x for i in items for x in i), ">"]


def write_project(path, *tracks, line_end="\r\n"):
    lines, depth = [], 0
    for line in ['<REAPER_PROJECT 0.1 "7.0/x64" 1', 'RECORD_PATH "Media" ""', *(x for t in tracks for x in t), ">"]:
        depth -= line == ">"
        lines.append("  " * depth + line + line_end)
        depth += line.startswith("<")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes("".join(lines).encode())
    return path


def takes_in(path):
    """Read a project with PyPI's parser. Return, for each item, its takes as dictionaries of their lines."""
    items = []
    for chunk in rpp.loads(path.read_bytes().decode()).findall(".//ITEM"):
        items.append(takes := [{}])
        for line in chunk:
            line = [line] if isinstance(line, str) else line
            if not isinstance(line, list):
                file = line.find(".//FILE")
                takes[-1] |= {line.tag: list(line.attrib)} | ({"FILE": path.parent / file[1]} if file else {})
            elif line[0] == "TAKE":
                takes.append({"TAKE": line[1:]})
            else:
                takes[-1][line[0]] = line[1:]
    return items


@dataclass(eq=False)
class Source:
    file: str
    parent: "Source | None" = None
    section: tuple = (False, 0, 0, False)


@dataclass(eq=False)
class Take:
    source: Source | None = None
    name: str = ""
    changed: dict = field(default_factory=dict)
    effects: list = field(default_factory=list)

    @property
    def values(self):
        usual = {"D_STARTOFFS": 0, "D_PLAYRATE": 1, "D_PITCH": 0, "B_PPITCH": 1, "I_PITCHMODE": -1, "D_VOL": 1}
        return usual | {"D_PAN": 0, "D_PANLAW": -1, "I_CHANMODE": 0} | self.changed


@dataclass(eq=False)
class Item:
    track: str
    position: float
    length: float
    takes: list
    active: int = 0


class Reaper:
    """The calls that the action makes, as ReaScript's reference describes them. Any other call is nil."""

    def __init__(self, lua, project_file, items, system="Other"):
        self.lua = lua.LuaRuntime(unpack_returned_tuples=True)
        self.items, self.selected = items, list(items)
        self.console, self.boxes, self.undo_steps, self.deferred, self.at_exit, self.processes = [], [], [], [], [], []
        self.commands, self.peaks, self.markers, self.in_undo_block = [], [], [], False
        self.calls = {
            "EnumProjects": lambda index, _="": ("project", str(project_file)),
            "GetProjectPath": lambda _: str(Path(project_file).parent),
            "GetOS": lambda: system,
            "CountSelectedMediaItems": lambda _: len(self.selected),
            "GetSelectedMediaItem": lambda _, index: self.selected[index],
            "GetActiveTake": lambda item: item.takes[item.active] if item.takes else None,
            "GetMediaItem_Track": lambda item: item.track,
            "GetTrackName": lambda track: (True, track),
            "GetMediaItemInfo_Value": self._item_value,
            "GetMediaItemTakeInfo_Value": lambda take, key: float(take.values[key]),
            "SetMediaItemTakeInfo_Value": lambda take, key, value: take.changed.update({key: value}),
            "GetSetMediaItemTakeInfo_String": self._name,
            "TakeIsMIDI": lambda take: take.source is None,
            "GetMediaItemTake_Source": lambda take: take.source,
            "SetMediaItemTake_Source": lambda take, source: setattr(take, "source", source),
            "GetMediaSourceParent": lambda source: source.parent,
            "GetMediaSourceFileName": lambda source, _: source.file,
            "PCM_Source_GetSectionInfo": lambda source: source.section,
            "PCM_Source_CreateFromFile": Source,
            "PCM_Source_BuildPeaks": lambda source, mode: self.peaks.append(mode) or int(mode == 0),
            "TakeFX_GetCount": lambda take: len(take.effects),
            "TakeFX_CopyToTake": lambda old, index, new, place, move: new.effects.insert(place, old.effects[index]),
            "AddTakeToMediaItem": self._add_take,
            "AddProjectMarker": self._add_marker,
            "SetActiveTake": self._activate,
            "ValidatePtr2": lambda _, pointer, kind: kind != "MediaItem*" or pointer in self.items,
            "Undo_BeginBlock2": lambda _: setattr(self, "in_undo_block", True),
            "Undo_EndBlock2": self._end_undo_block,
            "UpdateItemInProject": lambda item: None,
            "UpdateArrange": lambda: None,
            "ShowConsoleMsg": self.console.append,
            "ShowMessageBox": lambda text, title, kind: self.boxes.append(text),
            "ExecProcess": self._start,
            "file_exists": os.path.isfile,
            "time_precise": time.monotonic,
            "defer": self.deferred.append,
            "atexit": self.at_exit.append,
        }

    def start(self, script):
        self.lua.globals().reaper = self.lua.table_from(self.calls)
        self.lua.execute(script.decode())
        return self

    def finish(self):
        """Call what was deferred until the script ends, as REAPER's main loop does."""
        deadline = time.monotonic() + PATIENCE_S
        while self.deferred:
            assert time.monotonic() < deadline, "".join(self.console)
            assert not self.in_undo_block
            self.deferred.pop(0)()
            time.sleep(0.03)
        return self.terminate()

    def terminate(self):
        while self.at_exit:
            self.at_exit.pop()()
        for process in self.processes:
            process.wait(PATIENCE_S)
        return self

    def _start(self, command, timeout_ms):
        assert timeout_ms < 0, "waiting would freeze REAPER"
        self.commands.append(command)
        if not command.startswith("cmd.exe"):
            self.processes.append(subprocess.Popen(shlex.split(command)))
        return "259\n"

    def _item_value(self, item, key):
        values = {"D_POSITION": item.position, "D_LENGTH": item.length}
        return float((values | {"B_MUTE": 0, "B_ALLTAKESPLAY": 0, "F_FREEMODE_Y": 0})[key])

    def _name(self, take, key, text, change):
        assert key == "P_NAME"
        take.name = text if change else take.name
        return True, take.name

    def _add_take(self, item):
        assert self.in_undo_block
        item.takes.append(Take())
        return item.takes[-1]

    def _add_marker(self, _, is_region, position, stop, name, number):
        assert self.in_undo_block
        assert (is_region, number) == (False, -1)
        self.markers.append((position, name))

    def _activate(self, take):
        item = next(item for item in self.items if take in item.takes)
        item.active = item.takes.index(take)

    def _end_undo_block(self, _, text, flags):
        self.in_undo_block = False
        self.undo_steps.append(text)
