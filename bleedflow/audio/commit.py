"""Move a song's finished files into place together, and undo that if it fails or was cut off."""

import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from bleedflow.audio.os_errors import explaining
from bleedflow.audio.state import Journal, State

STAGED, DISPLACED = "staged", "displaced"


def apply(journal: Journal, folder: Path, work: Path) -> None:
    """Move the staged files into `folder`, and the files that they displace or outdate into `work`."""
    for name in journal.files:
        final = folder / name
        with explaining(final):
            final.parent.mkdir(parents=True, exist_ok=True)
            if name in journal.displaced:
                _keep(final, work / DISPLACED / name)
            (work / STAGED / name).replace(final)
    for name in journal.displaced:
        if name not in journal.files:
            with explaining(folder / name):
                _move(folder / name, work / DISPLACED / name)


def undo(state: State, folder: Path, work: Path) -> State:
    """Put back what `state.journal` displaced, however far it got, and return the state that is then true.

    It can itself be cut off and run again. A new file that someone has changed meanwhile stays.
    """
    assert state.journal is not None
    journal, restored = state.journal, replace(state, journal=None)
    for name in dict.fromkeys([*journal.files, *journal.displaced]):
        final, old, new = folder / name, work / DISPLACED / name, journal.files.get(name)
        with explaining(final):
            is_new = new is not None and not (work / STAGED / name).exists() and new.matches(final)
            if os.path.lexists(old) and (is_new or not os.path.lexists(final)):
                _move(old, final)
            elif is_new and name not in journal.displaced:
                final.unlink()
            elif is_new and new is not None and not (name in state.files and state.files[name].matches(final)):
                restored = State(None, {**restored.files, name: new})  # the work folder was deleted
            remove_empty_parents(final, folder)
    return restored


def remove_empty_parents(path: Path, top: Path) -> None:
    """Remove the folders between `path` and `top` that hold nothing."""
    with suppress(OSError):
        for parent in path.parents:
            if parent == top:
                return
            parent.rmdir()


def _keep(final: Path, kept: Path) -> None:
    """Keep a second name for `final`, so that its own is never missing. Not every disk can."""
    kept.parent.mkdir(parents=True, exist_ok=True)
    if not final.is_symlink():
        with suppress(OSError):
            kept.hardlink_to(final)
            return
    final.replace(kept)


def _move(path: Path, destination: Path) -> None:
    destination.parent.mkdir(parents=True, exist_ok=True)
    path.replace(destination)
