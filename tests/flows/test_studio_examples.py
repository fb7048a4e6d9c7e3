"""The examples, run with this test's folders in place of the studio's."""

import configparser
import plistlib
import shlex
import signal
import zipfile
from pathlib import Path

import pytest

from tests.support.batches import BIN, broken_song, cleaned_tracks, short_song, webhook

EXAMPLES = Path(__file__).parents[2] / "examples" / "studio"


@pytest.fixture
def installed(studio):
    """Put the examples into the studio's folder, and give what their webhook hears."""
    with webhook() as (url, messages):
        places = {
            "/opt/bleedflow/bin": BIN,
            "/etc/bleedflow": studio.folder,
            "http://127.0.0.1:8080/hooks/bleedflow": url,
        }
        places |= dict.fromkeys(("/srv/exports", "/Volumes/Exports"), studio.exports)
        for example in filter(Path.is_file, EXAMPLES.iterdir()):
            text = example.read_text()
            for theirs, ours in places.items():
                text = text.replace(theirs, str(ours))
            (studio.folder / example.name).write_text(text)
        yield messages


def test_the_nightly_deployment_runs_on_a_work_pool_with_the_studio_s_settings(studio, installed, prefect_client):
    short_song(studio.exports / "Song")
    studio.start("prefect", "work-pool", "create", "studio", "--type", "process").ends_with(0)
    studio.start("prefect", "--no-prompt", "deploy", "--all").ends_with(0)
    run = prefect_client.create_flow_run_from_deployment(prefect_client.read_deployment_by_name("bleedflow/nightly").id)
    studio.start("prefect", "worker", "start", "--pool", "studio", "--run-once").ends_with(0).leaves_nothing()

    assert prefect_client.read_flow_run(run.id).state.is_completed()
    assert (studio.exports / "Song" / "cleaned" / "bleed" / "Vocal.wav").exists()
    assert [message["event"] for message in installed] == ["batch_ended"]
    assert "1 cleaned." in (studio.exports / "logbook.txt").read_text()


def test_the_services_start_and_stop_as_their_units_say(studio, installed):
    unit = configparser.ConfigParser(interpolation=None)
    unit.read(studio.folder / "bleedflow-watch.service")
    agent = plistlib.loads((studio.folder / "local.bleedflow.nightly.plist").read_bytes())
    for command, ready in (
        (shlex.split(unit["Service"]["ExecStart"]), "watching"),
        (agent["ProgramArguments"], "scheduled"),
    ):
        service = studio.start(*command, "--json")
        service.wait_for(ready)
        service.process.send_signal(signal.SIGTERM)
        service.ends_with(int(unit["Service"]["SuccessExitStatus"])).leaves_nothing()


def test_a_user_s_own_flow_cleans_and_then_delivers(studio):
    short_song(studio.exports / "Song")
    broken_song(studio.exports / "Broken")
    outbox = studio.folder / "outbox"
    flow = studio.start("python", EXAMPLES / "deliver.py", studio.exports, outbox).ends_with(0)
    assert [path.name for path in outbox.iterdir()] == ["Song.zip"]
    with zipfile.ZipFile(outbox / "Song.zip") as packed:
        assert {name: packed.read(name) for name in packed.namelist()} == cleaned_tracks(studio.exports / "Song") != {}
    assert not flow.processes()
