"""Start the watcher at login: by launchd, Task Scheduler or systemd."""

from bleedflow.service.control import install, manager_here, uninstall
from bleedflow.service.model import Service, installed_services, read_service
from bleedflow.service.running import check_service, is_running, last_lines, running_as

__all__ = [
    "Service",
    "check_service",
    "install",
    "installed_services",
    "is_running",
    "last_lines",
    "manager_here",
    "read_service",
    "running_as",
    "uninstall",
]
