"""Serve a Prefect deployment that cleans a folder at set times."""

import asyncio
import json
import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import copy_context
from dataclasses import asdict
from pathlib import Path
from typing import Any, NoReturn, cast
from uuid import UUID
from zoneinfo import ZoneInfo

import tzlocal
from filelock import FileLock, Timeout
from prefect import get_client
from prefect.client.schemas import actions, filters, objects
from prefect.deployments.runner import RunnerDeployment
from prefect.runner import Runner
from prefect.schedules import Cron
from prefect.server.schemas.schedules import CronSchedule
from prefect.states import Crashed
from prefect.types.entrypoint import EntrypointType

from bleedflow.errors import BleedflowError, UsageError
from bleedflow.pipeline import Options

from .batch import FLOW_NAME, check_request, clean_songs, find_any_jobs
from .events import Notice, tell
from .limits import Limits
from .relay import hearing_scheduled_runs
from .server.connection import SERVER_FAULTS, own_folder, prefect_server, service_name
from .summary import storable

_POLL_S = 3.0  # how late a scheduled run may start
_STOP_S = 2.0


def schedule(folder: Path, options: Options, limits: Limits, *, cron: str, zone: str | None, ui_port: int) -> NoReturn:
    """Clean `folder` whenever `cron` says, in the time zone `zone` or the local one, until the process is stopped."""
    zone = time_zone(zone)
    first = first_run(cron, zone)
    check_request(options, limits)
    folder = Path(os.path.abspath(folder))  # noqa: PTH100 (as songs are found: links are kept)
    find_any_jobs([folder], options)
    name = service_name(folder, options)
    with _only_one(name, folder), prefect_server(ui_port=ui_port) as server:
        runner = Runner(name=name, query_seconds=_POLL_S, limit=None, pause_on_shutdown=False)
        try:
            deployment_id = cast(UUID, runner.add_deployment(_deployment(name, folder, options, limits, cron, zone)))
            _free_slot(deployment_id)
        except SERVER_FAULTS as fault:
            raise server.lost(fault) from fault
        with _serving(runner, deployment_id) as serving, hearing_scheduled_runs():
            serving.start()
            text = f'{folder} is cleaned at "{cron}" ({zone}), first on {first}. Ctrl-C stops.'
            tell(Notice(text, "scheduled", {"deployment": f"{FLOW_NAME}/{name}", "timezone": zone, "next": first}))
            while serving.is_alive():
                server.check_alive()
                time.sleep(1.0)
    raise BleedflowError("Prefect has stopped serving the schedule", server.api_url, "Check that its server runs.")


def time_zone(name: str | None) -> str:
    """Return the IANA name of the zone that was asked for, or of this machine's. Prefect would assume UTC."""
    try:
        return ZoneInfo(name or tzlocal.get_localzone_name()).key
    except (LookupError, ValueError, TypeError, OSError):
        cause = f"there is no time zone {name!r}" if name else "this machine's time zone has no name"
        raise UsageError(cause, fix="Give --timezone one such as Europe/Berlin.") from None


def first_run(cron: str, zone: str) -> str:
    """Return when `cron` next falls due, and refuse one that never does."""
    try:
        dates = asyncio.run(CronSchedule(cron=cron, timezone=zone).get_dates(n=1))
        return dates[0].astimezone(ZoneInfo(zone)).isoformat(sep=" ", timespec="minutes")
    except (ValueError, IndexError):
        fix = 'Give minute, hour, day, month and weekday, such as "0 2 * * *" for two at night.'
        raise UsageError(f"{cron!r} is no schedule that ever falls due", fix=fix) from None


def _deployment(name: str, folder: Path, options: Options, limits: Limits, cron: str, zone: str) -> RunnerDeployment:
    parameters = {"folders": [folder], "options": asdict(options), **asdict(limits)}
    one_at_a_time = objects.ConcurrencyLimitConfig(
        limit=1, collision_strategy=objects.ConcurrencyLimitStrategy.CANCEL_NEW
    )
    return RunnerDeployment.from_flow(
        clean_songs,
        name=name,
        description=f"Cleans the songs in {storable(str(folder))}",
        schedule=Cron(cron, timezone=zone),
        paused=False,
        parameters=json.loads(json.dumps(parameters, default=str), parse_constant=str),  # JSON has no infinity
        enforce_parameter_schema=False,
        concurrency_limit=one_at_a_time,
        entrypoint_type=EntrypointType.MODULE_PATH,
    )


@contextmanager
def _only_one(name: str, folder: Path) -> Iterator[None]:
    own_folder().mkdir(parents=True, exist_ok=True)
    try:
        held = FileLock(own_folder() / f"schedule-{name}.lock").acquire(timeout=0)
    except Timeout:
        raise UsageError(
            "this folder has a schedule already", folder, "Stop that `bleedflow schedule` first."
        ) from None
    with held:
        yield


def _free_slot(deployment_id: UUID) -> None:
    """A run that was killed keeps the deployment's only slot. None is alive now, since we alone serve it."""
    unfinished = [objects.StateType.PENDING, objects.StateType.RUNNING, objects.StateType.CANCELLING]
    stale = filters.FlowRunFilter(
        deployment_id=filters.FlowRunFilterDeploymentId(any_=[deployment_id]),
        state=filters.FlowRunFilterState(type=filters.FlowRunFilterStateType(any_=unfinished)),
    )
    with get_client(sync_client=True) as client:
        for run in client.read_flow_runs(flow_run_filter=stale):
            client.set_flow_run_state(run.id, Crashed(message="Its `bleedflow schedule` was killed."), force=True)
        if limit := client.read_deployment(deployment_id).global_concurrency_limit:
            client.update_global_concurrency_limit(limit.name, actions.GlobalConcurrencyLimitUpdate(active_slots=0))


@contextmanager
def _serving(runner: Runner, deployment_id: UUID) -> Iterator[threading.Thread]:
    """Give a thread that serves once it is started. On the main thread, the runner would take over the signals."""

    def serve() -> None:
        with suppress(Exception):  # its end is reported, and Prefect has logged why
            asyncio.run(runner.start())

    serving = threading.Thread(target=copy_context().run, args=[serve], daemon=True)
    try:
        yield serving
    finally:
        # The runner would pause it last, after its runs have ended, and by then we may be out of time.
        with suppress(*SERVER_FAULTS), get_client(sync_client=True) as client:
            client.pause_deployment(deployment_id)
        if serving.is_alive() and runner.started:
            stop: Any = runner.astop
            runner.execute_in_background(stop)
            serving.join(_STOP_S)
