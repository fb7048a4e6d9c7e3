"""For each system's manager of services: the file that it wants, and the commands that start and stop it."""

import filecmp
import getpass
import os
import plistlib
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Any, Protocol
from xml.etree import ElementTree

from bleedflow.audio.os_errors import privacy_advice
from bleedflow.errors import BleedflowError, UsageError
from bleedflow.service.model import Service

_RESTART_S = 60  # soon enough to miss little, and seldom enough that a lasting fault does not fill the log
_UNLOAD_S = 30.0  # launchd kills a job 20 s after it has asked it to end
_LOAD_S = 5.0
_PRIVATE_ON_MACOS = (
    "Desktop",
    "Documents",
    "Downloads",
    "Library/CloudStorage",
    "Library/Mobile Documents",
    "/Volumes",
)


@dataclass(frozen=True)
class Call:
    """A command for the manager.

    Attributes
    ----------
    may_fail : bool
        Whether we go on if it fails, as when it stops or removes what may not be there.
    repeat_s : float
        For how long it is repeated until it succeeds, or with `until_it_fails`, until it no longer does.
    """

    words: tuple[str, ...]
    may_fail: bool = False
    repeat_s: float = 0.0
    until_it_fails: bool = False


class Manager(Protocol):
    name: str
    encoding: str
    advice: str
    """What to do if it refuses."""

    def check(self, service: Service) -> list[str]:
        """Raise if this Python cannot run `service` as it should, and return warnings of what may keep it from it."""

    def path(self, service: Service) -> Path:
        """Return where its file for `service` belongs."""

    def text(self, service: Service) -> str:
        """Return that file."""

    def starting(self, service: Service) -> list[Call]:
        """Return the calls that start a stopped `service`, now and at each login."""

    def stopping(self, service: Service) -> list[Call]:
        """Return the calls that stop it for good."""


class Systemd:
    name, encoding = "systemd", "utf-8"
    advice = "Run this in a login of your own, not under su or sudo. Without systemd, start `bleedflow watch` yourself."

    def check(self, service: Service) -> list[str]:
        return []

    def path(self, service: Service) -> Path:
        settings = Path(os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config")
        return settings / "systemd" / "user" / f"{service.name}.service"

    def text(self, service: Service) -> str:
        # systemd takes no program with a quote or a backslash in its path, but any argument. So sh hands over to
        # Python, and reads none of the words. With ":" before the program, systemd leaves "$" alone.
        words = " ".join(map(_systemd_word, (service.python, *service.arguments)))
        return f"""\
[Unit]
Description={service.description.replace("%", "%%")}
StartLimitIntervalSec=0

[Service]
ExecStart=:/bin/sh -c 'exec "$@"' sh {words}
SyslogIdentifier=bleedflow
Restart=on-failure
RestartSec={_RESTART_S}
# bleedflow ends its songs and its server itself, and exits with 143.
KillMode=mixed
SuccessExitStatus=143
# A song that runs out of memory must not take the service with it.
OOMPolicy=continue
Nice=10

[Install]
WantedBy=default.target
"""

    def starting(self, service: Service) -> list[Call]:
        unit = self.path(service).name
        return [Call(("systemctl", "--user", "daemon-reload")), Call(("systemctl", "--user", "enable", "--now", unit))]

    def stopping(self, service: Service) -> list[Call]:
        return [Call(("systemctl", "--user", "disable", "--now", self.path(service).name), may_fail=True)]


def _systemd_word(word: str) -> str:
    escaped = (f"\\x{byte:02x}" if byte in b'"\\' or not 32 <= byte < 127 else chr(byte) for byte in os.fsencode(word))
    return '"' + "".join(escaped).replace("%", "%%") + '"'


class Launchd:
    name, encoding = "launchd", "utf-8"
    advice = "Run this while you are logged in at the Mac's screen, and allow it in System Settings > Login Items."

    def check(self, service: Service) -> list[str]:
        private = [(Path.home() / name).resolve() for name in _PRIVATE_ON_MACOS]
        needed = (Path(path).resolve() for path in (sys.prefix, sys.base_prefix, Path(__file__).parents[1]))
        return [
            f"macOS may keep a service out of {path}, and then it cannot start. {privacy_advice()}"
            for path in needed
            if any(map(path.is_relative_to, private))
        ][:1]

    def path(self, service: Service) -> Path:
        return Path.home() / "Library" / "LaunchAgents" / f"local.{service.name}.plist"

    def text(self, service: Service) -> str:
        agent = {
            "Label": self.path(service).stem,
            "ProgramArguments": [service.python, *service.arguments],
            "RunAtLoad": True,
            "KeepAlive": True,
            "ThrottleInterval": _RESTART_S,
            # It yields to a DAW. "Background" would slow it even on an idle Mac, and "Interactive" would not yield.
            "ProcessType": "Standard",
            "Nice": 10,
            "StandardErrorPath": str(service.log),  # for a Python that fails before it has opened the log
        }
        return plistlib.dumps(agent, sort_keys=False).decode()

    def starting(self, service: Service) -> list[Call]:
        # bootstrap fails for a label that is disabled, and for a moment after one was removed.
        return [
            Call(("launchctl", "enable", self._target(service)), may_fail=True),
            Call(("launchctl", "bootstrap", _login(), str(self.path(service))), repeat_s=_LOAD_S),
        ]

    def stopping(self, service: Service) -> list[Call]:
        # bootout returns while the job is still ending, and its label is taken until it has.
        return [
            Call(("launchctl", "bootout", self._target(service)), may_fail=True),
            Call(("launchctl", "print", self._target(service)), may_fail=True, repeat_s=_UNLOAD_S, until_it_fails=True),
        ]

    def _target(self, service: Service) -> str:
        return f"{_login()}/{self.path(service).stem}"


def _login() -> str:
    return f"gui/{0 if sys.platform == 'win32' else os.getuid()}"


class TaskScheduler:
    name, encoding = "Task Scheduler", "utf-16"
    advice = "If your account may not make tasks, ask its administrator."

    def check(self, service: Service) -> list[str]:
        python, windowless = (Path(service.python).with_name(name) for name in ("python.exe", "pythonw.exe"))
        fix = "If uv made this environment, run `uv self update`. Then install bleedflow into a new one."
        if not windowless.is_file():
            raise BleedflowError("a service needs this program, and it is missing", windowless, fix)
        if python.is_file() and filecmp.cmp(python, windowless, shallow=False):
            raise BleedflowError("this is a copy of python.exe, so a service would keep a window open", windowless, fix)
        return []

    def path(self, service: Service) -> Path:
        return service.file.with_suffix(".xml")

    def text(self, service: Service) -> str:
        python = PureWindowsPath(service.python).with_name("pythonw.exe")  # which opens no window
        if (line := f"{python} {service.file}").count("%") > 1:  # there is no way to quote them
            cause = f'Task Scheduler would take the text between two "%" for a variable in: {line}'
            raise UsageError(cause, fix='Install bleedflow, and set BLEEDFLOW_STATE_DIR, where no name has a "%".')
        user = "\\".join(filter(None, (os.environ.get("USERDOMAIN"), os.environ.get("USERNAME") or getpass.getuser())))
        task = {
            "RegistrationInfo": {"Description": service.description},
            "Triggers": {
                # Its "restart on failure" is only for a program that cannot be started. So it is asked to start ours
                # every minute, which does nothing while that runs.
                "TimeTrigger": {"StartBoundary": "2000-01-01T00:00:00", "Repetition": {"Interval": "PT1M"}},
                "LogonTrigger": {"UserId": user},
            },
            "Principals": {"Principal": {"UserId": user, "LogonType": "InteractiveToken"}},
            "Settings": {
                "MultipleInstancesPolicy": "IgnoreNew",
                "DisallowStartIfOnBatteries": "false",
                "StopIfGoingOnBatteries": "false",
                "ExecutionTimeLimit": "PT0S",  # or it is ended after three days
                "Priority": "7",  # below normal, so that it yields to a DAW
            },
            "Actions": {"Exec": {"Command": f'"{python}"', "Arguments": subprocess.list2cmdline(service.arguments)}},
        }
        root = ElementTree.Element("Task", version="1.2", xmlns="http://schemas.microsoft.com/windows/2004/02/mit/task")
        _fill(root, task)
        for path, attribute in (("Principals/Principal", "id"), ("Actions", "Context")):
            root.findall(path)[0].set(attribute, "Owner")
        ElementTree.indent(root)
        return f'<?xml version="1.0" encoding="UTF-16"?>\n{ElementTree.tostring(root, "unicode")}\n'

    def starting(self, service: Service) -> list[Call]:
        create = "schtasks", "/Create", "/TN", service.name, "/XML", str(self.path(service)), "/F"
        return [Call(create), Call(("schtasks", "/Run", "/TN", service.name))]

    def stopping(self, service: Service) -> list[Call]:
        steps = ("/Change", "/DISABLE"), ("/End",), ("/Delete", "/F")  # or it might start again before it is deleted
        return [Call(("schtasks", verb, "/TN", service.name, *flags), may_fail=True) for verb, *flags in steps]


def _fill(parent: ElementTree.Element, content: dict[str, Any] | str) -> None:
    if isinstance(content, str):
        parent.text = content
    else:
        for tag, inner in content.items():
            _fill(ElementTree.SubElement(parent, tag), inner)
