"""The commands that bring a Prefect server, and start a process for each song."""

import re

from bleedflow.service import Service, is_running
from tests.support.batches import BIN, cleaned_tracks, leftovers, short_song
from tests.support.commands import cleans


def test_a_service_watches_with_no_console_and_after_a_kill_run_finishes_the_job(studio, monkeypatch):
    first, second, unbroken = (studio.exports / "Köln [1]", studio.exports / "歌", studio.folder / "unbroken")
    for song in (first, unbroken):
        short_song(song)
    cleans(unbroken)
    for name in ("BLEEDFLOW_STATE_DIR", "BLEEDFLOW_CONFIG_DIR", "PREFECT_HOME"):
        monkeypatch.setenv(name, studio.environment[name])
    service = Service.watching(studio.exports, ["--settle=2", "--port=0"])
    service.file.parent.mkdir(parents=True)
    service.file.write_bytes(service.as_bytes())
    studio.cue(second.name, "hold")

    watcher = studio.start(str(BIN / "pythonw.exe"), *service.arguments)
    watcher.until(lambda: service.log.exists() and "1 cleaned" in service.log.read_text(encoding="utf-8"))
    short_song(second)
    watcher.until(lambda: studio.held(second.name))
    assert is_running(service)
    assert len(watcher.processes()) >= 3  # with the server and the song
    watcher.process.kill()
    watcher.leaves_nothing()
    assert (is_running(service, after_s=30), cleaned_tracks(second)) == (False, {})
    assert leftovers(second)

    studio.release(second.name)
    resumed = studio.start("python", "-m", "bleedflow", "run", studio.exports, "--json").ends_with(0)
    assert {(event["song"], event["status"]) for event in resumed.events("result")} == {
        (first.name, "skipped"),
        (second.name, "cleaned"),
    }
    assert cleaned_tracks(first) == cleaned_tracks(second) == cleaned_tracks(unbroken)
    assert not leftovers(studio.exports)
    resumed.leaves_nothing()


def test_the_demo_gains(studio):
    demo = studio.start("python", "-m", "bleedflow", "demo").ends_with(0)
    assert float(re.search(r"Mean gain: (\S+) dB", demo.stdout)[1]) > 8
    assert (studio.folder / "bleedflow-demo/band/cleaned/report.html").stat().st_size > 100_000
