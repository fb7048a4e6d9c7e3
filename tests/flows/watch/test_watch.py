import signal
import time

import httpx

from bleedflow.pipeline import Options, clean_song, find_jobs
from tests.support.batches import cleaned_tracks, short_song

SETTLE_S = 5


def test_an_export_that_trickles_in_gets_one_run_on_the_whole_song(studio):
    vocal, guitar = short_song(whole := studio.folder / "whole")
    clean_song(find_jobs([whole], Options())[0])
    short_song(studio.exports / "Came while off")

    watch = studio.bleedflow("watch", studio.exports, "--settle", SETTLE_S, "--port", 0, PREFECT_API_URL=None)
    ui = watch.wait_for("server")["ui"]
    assert ui.startswith("http://127.0.0.1:")
    assert "<html" in httpx.get(ui, headers={"Accept": "text/html"}, follow_redirects=True, timeout=60).text
    assert watch.wait_for("summary")["counts"]["cleaned"] == 1

    (song := studio.exports / "Song").mkdir()
    audio = vocal.read_bytes()
    for piece in range(4):
        with (song / "Vocal.wav").open("ab") as track:
            track.write(audio[piece * len(audio) // 4 : (piece + 1) * len(audio) // 4])
        time.sleep(SETTLE_S / 4)
    (song / "Guitar.tmp").write_bytes(guitar.read_bytes())
    time.sleep(SETTLE_S / 8)
    (song / "Guitar.tmp").rename(song / "Guitar.wav")
    watch.wait_for("summary", 2)
    assert cleaned_tracks(song) == cleaned_tracks(whole)

    short_song(studio.exports / "Next")  # by the time that this is done, a run on our own output would have shown
    assert watch.wait_for("summary", 3)["counts"] == {"cleaned": 1, "skipped": 2, "incomplete": 0, "failed": 0}
    assert [event["songs"] for event in watch.events("batch")] == [["Came while off"], ["Song"], ["Next"]]
    assert httpx.post(f"{ui}/api/flow_runs/count", timeout=60).json() == 3

    watch.process.send_signal(signal.SIGTERM)
    watch.ends_with(128 + signal.SIGTERM).leaves_nothing()
    assert "Traceback" not in watch.stderr
