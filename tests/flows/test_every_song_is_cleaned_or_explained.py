import json
import os
import signal
import socket
from unittest.mock import patch

import pytest
import soundfile as sf
import yaml
from bleedflow.flows.server import connection
from prefect.client.schemas.filters import ArtifactFilter, FlowRunFilter

from tests.support.band import band, gain_db, write_song
from tests.support.batches import broken_song, cleaned_tracks, leftovers, short_song, until, webhook
from tests.support.commands import bleedflow


def statuses(command):
    return {event["song"]: event["status"] for event in command.events("result")}


def test_a_broken_song_between_two_costs_only_itself(studio, prefect_client):
    recorded, truth = band()
    first = write_song(studio.exports / "1 First", recorded)
    bad = broken_song(studio.exports / "2 Broken")
    short_song(studio.exports / "3 Last")
    with webhook() as (url, messages):
        (config := studio.folder / "studio.yaml").write_text(yaml.safe_dump({"notify": {"webhook": url}}))
        run = studio.start("bleedflow", "run", studio.exports, "--config", config, "--method", "auto").ends_with(1)

    cleaned = [sf.read(path.parent / "cleaned" / path.name)[0] for path in first]
    assert gain_db(truth, recorded, cleaned).min() > 3
    assert list(cleaned_tracks(studio.exports / "3 Last")) == ["Guitar.wav", "Vocal.wav"]
    assert "2 cleaned, 1 failed." in run.stdout
    assert str(bad) in run.stdout
    assert "Traceback" not in run.stderr
    assert "Flow run" not in run.stderr
    assert "Trying again" not in run.stderr
    assert not run.processes()

    summary = json.loads((studio.exports / "bleedflow-batch.json").read_text())
    assert [song["status"] for song in summary["songs"]] == ["cleaned", "failed", "cleaned"]
    assert summary["songs"][1]["errors"][0]["path"] == str(bad)
    assert "Bad.wav" in (studio.exports / "bleedflow-batch.html").read_text(encoding="utf-8")
    assert [message["event"] for message in messages] == ["song_failed", "batch_ended"]
    assert messages[1]["counts"] == summary["counts"]

    failed = prefect_client.read_flow_runs(flow_run_filter=FlowRunFilter(state={"type": {"any_": ["FAILED"]}}))
    [flow_run] = [one for one in failed if one.parameters.get("folders") == [str(studio.exports)]]
    of_run = {"any_": [flow_run.id]}
    [artifact] = prefect_client.read_artifacts(
        artifact_filter=ArtifactFilter(flow_run_id=of_run, key={"any_": ["bleedflow-batch"]})
    )
    assert str(bad) in json.loads(artifact.data)[0]["problems"]

    steps = ("ingest", "separate", "write_back", "report")
    expected = {
        name: "Completed" for song in ("1 First", "3 Last") for name in (song, *(f"{s}: {song}" for s in steps))
    }
    expected |= {"2 Broken": "Failed", "ingest: 2 Broken": "Failed"}

    def tasks():
        return {
            one.name: one.state_name for one in prefect_client.read_task_runs(flow_run_filter=FlowRunFilter(id=of_run))
        }

    until(lambda: tasks() == expected, 60, tasks)


def test_a_song_that_hangs_crashes_or_is_killed_costs_only_itself(studio):
    for seed, song in enumerate(("bug", "crash", "drop-out", "good", "killed")):
        short_song(studio.exports / song, seed)
    for song in ("bug", "crash", "drop-out"):
        studio.cue(song, song)
    studio.cue("killed", "hold")
    run = studio.bleedflow("run", studio.exports, "--jobs", 2)
    [victim] = run.until(lambda: studio.held("killed"))
    os.kill(victim, signal.SIGKILL)
    studio.release("killed")
    run.ends_with(1)

    assert statuses(run) == {"bug": "failed", "crash": "failed"} | dict.fromkeys(
        ("drop-out", "good", "killed"), "cleaned"
    )
    assert "ZeroDivisionError: planted" in run.events("result", song="bug")[0]["errors"][0]["message"]
    assert "crashed with SIGSEGV" in run.events("result", song="crash")[0]["errors"][0]["message"]
    retried = sorted(event["message"] for event in run.events("retry"))
    assert len(retried) == 2
    assert "the drive did not answer" in retried[0]
    assert "killed by SIGKILL" in retried[1]
    assert not run.processes()

    studio.cue("bug", "hold")
    (studio.faults / "bug.bug").unlink()
    hung = studio.bleedflow("run", studio.exports / "bug", "--stall", 3).ends_with(1)
    assert "made no progress for 3 s" in hung.events("result")[0]["errors"][0]["message"]
    assert not hung.processes()
    assert not cleaned_tracks(studio.exports / "bug")


def test_any_name_reaches_prefect_and_the_summary_as_text(studio):
    names = ["{job} %s [bold] $(touch x) 歌", os.fsdecode(b"caf\xe9")]
    for name in names:
        short_song(studio.exports / "plain")
        (studio.exports / "plain").rename(studio.exports / name)
    broken_song(studio.exports / "plain")
    (studio.exports / "plain").rename(studio.exports / f"{names[1]} broken")
    run = studio.bleedflow("run", studio.exports).ends_with(1)
    assert statuses(run) == dict.fromkeys(names, "cleaned") | {f"{names[1]} broken": "failed"}
    assert "Bad.wav" in run.events("result", status="failed")[0]["errors"][0]["message"]
    assert not run.events("notice")
    assert not run.stderr
    assert not leftovers(studio.exports)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (("run", "nowhere"), "no such folder"),
        (("run", "exports", "--jobs", 0), "--jobs 1 or more"),
        (("watch", "exports", "--settle", -1), "no time to settle"),
        (("schedule", "exports", "--cron", "0 2 31 2 *"), "no schedule that ever falls due"),
    ],
)
def test_wrong_usage_is_refused_before_a_server_is_started(tmp_path, monkeypatch, arguments, said):
    (tmp_path / "exports").mkdir()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(connection, "start_child", lambda *_, **__: pytest.fail("a server was started"))
    with patch.dict(os.environ):  # these commands set variables for Prefect
        ran = bleedflow(*arguments, "--json")
    assert (ran.code, said in ran.err) == (2, True), ran.err
    assert "starting" not in [event["event"] for event in ran.events]


def test_a_server_that_is_down_is_named_and_told(studio):
    short_song(studio.exports / "Song")
    with socket.socket() as deaf, webhook() as (hook, messages):
        (config := studio.folder / "studio.yaml").write_text(yaml.safe_dump({"notify": {"webhook": hook}}))
        deaf.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{deaf.getsockname()[1]}/api"
        run = studio.bleedflow("run", studio.exports, "--config", config, PREFECT_API_URL=url).ends_with(1)
    assert [(message["event"], message["errors"][0]["path"]) for message in messages] == [("batch_failed", url)]
    assert f"{url}: the Prefect server does not answer" in run.stderr
    assert "Traceback" not in run.stderr
