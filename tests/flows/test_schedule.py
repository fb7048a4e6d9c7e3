import os
import signal

import pytest
from bleedflow.flows.schedule import first_run, time_zone
from prefect.client.schemas.filters import FlowRunFilter

from bleedflow.errors import UsageError
from tests.support.batches import cleaned_tracks, short_song, until

EVERY_FIVE_SECONDS = "* * * * * */5"


def test_a_schedule_fires_never_overlaps_and_outlives_a_kill(studio, prefect_client):
    short_song(studio.exports / "Song")
    studio.cue("Song", "hold")
    arguments = ("schedule", studio.exports, "--cron", EVERY_FIVE_SECONDS, "--max-reduction", 6)
    first = studio.bleedflow(*arguments, TZ="Asia/Tokyo")
    deployment = prefect_client.read_deployment_by_name(first.wait_for("scheduled")["deployment"])
    assert deployment.schedules[0].schedule.timezone == "Asia/Tokyo"
    assert deployment.entrypoint == "bleedflow.flows.batch.clean_songs"

    def states():
        begun = FlowRunFilter(deployment_id={"any_": [deployment.id]}, state={"type": {"not_any_": ["SCHEDULED"]}})
        return [run.state_name for run in prefect_client.read_flow_runs(flow_run_filter=begun)]

    first.until(lambda: studio.held("Song") and "Cancelled" in states())
    assert states().count("Running") == 1
    assert len(first.events("batch")) == 1
    assert "has a schedule already" in studio.bleedflow(*arguments).ends_with(2).stderr

    first.process.kill()
    first.leaves_nothing()
    studio.release("Song")
    second = studio.bleedflow(*arguments)
    assert second.wait_for("summary")["counts"]["cleaned"] == 1
    assert list(cleaned_tracks(studio.exports / "Song")) == ["Guitar.wav", "Vocal.wav"]
    assert '"max_reduction_db": 6' in (studio.exports / "Song" / "cleaned" / "report.json").read_text()

    os.killpg(second.process.pid, signal.SIGINT)
    second.ends_with(128 + signal.SIGINT).leaves_nothing()
    assert "Traceback" not in second.stderr
    until(lambda: prefect_client.read_deployment(deployment.id).paused, 30)


def test_two_at_night_is_local_time():
    assert first_run("0 2 * * *", "Asia/Kolkata").endswith(" 02:00+05:30")


@pytest.mark.parametrize("cron", ["", "nightly", "0 25 * * *", "0 2 * *", "0 2 30 2 *"])
def test_a_wrong_schedule_is_refused(cron):
    with pytest.raises(UsageError, match="no schedule"):
        first_run(cron, "UTC")


@pytest.mark.parametrize("zone", ["Mars/Olympus", "../etc", "Europe"])
def test_a_wrong_time_zone_is_refused(zone):
    with pytest.raises(UsageError, match="no time zone"):
        time_zone(zone)
