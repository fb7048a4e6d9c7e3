"""Hand a service to the system, and take it back."""

import subprocess
import sys
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from bleedflow.audio import explaining, replacing
from bleedflow.errors import BleedflowError
from bleedflow.service.managers import Call, Launchd, Manager, Systemd, TaskScheduler
from bleedflow.service.model import Service
from bleedflow.service.running import is_running, log_bytes, wait_until_watching

_ANSWER_S = 120.0
_STOP_S = 30.0
_REPEAT_PAUSE_S = 0.5


def manager_here() -> Manager:
    """Return the manager of services that this system has."""
    managers: dict[str, Manager] = {"darwin": Launchd(), "win32": TaskScheduler()}
    return managers.get(sys.platform, Systemd())


def install(service: Service, manager: Manager) -> None:
    """Start `service` now and at each login, in place of any on its folder, and wait until it watches.

    If the manager refuses it, all stays as it was. One that does not come up stays installed: the system goes on
    trying, so that it starts once the user has mended the cause.
    """
    files = {service.file: service.as_bytes(), manager.path(service): manager.text(service).encode(manager.encoding)}
    with explaining(service.file, reading=True):
        before = {path: path.read_bytes() if path.exists() else None for path in files}
    if was_installed := any(before.values()):
        _stop(service, manager)
    logged_bytes = log_bytes(service)
    try:
        for path, content in files.items():
            _put(path, content)
        _call(manager.starting(service), manager)
    except BaseException:
        with suppress(BleedflowError):
            _call(manager.stopping(service), manager)
            for path, old in before.items():
                _put(path, old)
            if was_installed:
                _call(manager.starting(service), manager)
        raise
    wait_until_watching(service, logged_bytes)


def uninstall(service: Service, manager: Manager) -> None:
    """Stop `service`, and remove all of it but its log."""
    _stop(service, manager)
    for path in (manager.path(service), service.file):
        _put(path, None)


def _stop(service: Service, manager: Manager) -> None:
    _call(manager.stopping(service), manager)
    if is_running(service, after_s=_STOP_S):
        raise BleedflowError(f"{manager.name} did not stop its service", service.folder, manager.advice)


def _put(path: Path, content: bytes | None) -> None:
    with explaining(path):
        if content is None:
            path.unlink(missing_ok=True)
            return
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as file:
            file.write(content)
        path.chmod(0o600 if path.suffix == ".json" else 0o644)  # launchd refuses a file that others may write


def _call(calls: Iterable[Call], manager: Manager) -> None:
    for call in calls:
        deadline = time.monotonic() + call.repeat_s
        while bool(fault := _fault_of(call.words)) != call.until_it_fails and time.monotonic() < deadline:
            time.sleep(_REPEAT_PAUSE_S)
        if fault and not call.may_fail:
            raise BleedflowError(f"{manager.name} did not take the service ({fault})", fix=manager.advice)


def _fault_of(words: tuple[str, ...]) -> str:
    """Run a command, and return why it failed, or nothing."""
    try:
        done = subprocess.run(words, stdin=subprocess.DEVNULL, capture_output=True, timeout=_ANSWER_S)
    except FileNotFoundError:
        return f"there is no {words[0]}"
    except (OSError, subprocess.TimeoutExpired) as error:
        return str(error)
    said = (done.stderr or done.stdout).decode("oem" if sys.platform == "win32" else "utf-8", "replace")
    return (" ".join(said.split()) or f"status {done.returncode}") if done.returncode else ""
