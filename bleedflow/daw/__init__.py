"""Job files, REAPER projects, AAF and DAWproject."""

from bleedflow.daw.handover import check_project, follow, hand_back, on_timeline
from bleedflow.daw.new_projects.comparison import check_new_project, project_name, write_project
from bleedflow.daw.project import Project, find_projects, is_project, read_project

__all__ = [
    "Project",
    "check_new_project",
    "check_project",
    "find_projects",
    "follow",
    "hand_back",
    "is_project",
    "on_timeline",
    "project_name",
    "read_project",
    "write_project",
]
