"""The studio's server lets in only its own user, and does only what the page may ask."""

import os
import shutil
import signal
import stat
import time
from pathlib import Path
from urllib.parse import unquote, urlsplit

import httpx
import psutil
import pytest

from bleedflow.audio import OutputFolder
from tests.support.commands import bleedflow, contents
from tests.support.studio import studio


def get(address, **headers):
    return httpx.get(address, headers=headers, trust_env=False, timeout=120)


def soon(condition):
    deadline = time.monotonic() + 120
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.1)
    return value


def test_it_listens_on_this_computer_only_and_each_request_needs_the_token(server):
    parts = urlsplit(server.address)
    listening = [each.laddr for each in psutil.Process(server.process.pid).net_connections() if each.status == "LISTEN"]
    assert listening == [("127.0.0.1", parts.port)]
    assert len(parts.path) > 32
    page = get(server.address)
    assert (page.status_code, "default-src 'self'" in page.headers["content-security-policy"]) == (200, True)
    for path in ("/", "/main.js", "/api/songs", f"{parts.path[:-2]}/main.js", f"{parts.path[:-1]}x/", "/%C3%A4/"):
        assert get(f"http://{parts.netloc}{path}").status_code == 403


@pytest.mark.parametrize("headers", [{"Host": "example.invalid"}, {"Origin": "http://127.0.0.1:1"}, {"Origin": "null"}])
def test_a_foreign_host_or_origin_is_refused(server, headers):
    assert get(server.address, **headers).status_code == 403
    assert httpx.post(f"{server.address}api/songs", json={}, headers=headers, trust_env=False).status_code == 403


def test_no_path_leads_out_of_the_folder(server, song, first_run):
    for name in ("..%2Fapp.py", "%2E%2E/app.py", "song/%2E%2E/%2E%2E/guard.py", f"{song.name}/Keys.wav"):
        assert get(server.address + name).status_code == 404
    for name in (str(first_run), os.path.relpath(first_run, server.folder)):
        assert "there is no song" in server.post("song", song=name).json()["message"]
    (song / "Keys.wav").unlink()
    (song / "Keys.wav").symlink_to(first_run / "Keys.wav")
    for answer in (server.post("song", song=song.name), server.post("clean", songs=[song.name])):
        assert (answer.status_code, "Keys.wav: this leads out of" in answer.json()["message"]) == (400, True)


@pytest.mark.parametrize(
    ("edits", "cause"),
    [
        ({"Keys": {"pre": [{"plugin": "a.vst3"}]}}, "the page cannot set pre"),
        ({"notify": {"command": "true"}}, "the page cannot set command"),
        ({"Keys": {"passages": [{"clean": False, "post": []}]}}, "there is no setting 'post' here"),
        ({"Keys": {"suppress": 7}}, "7 is no strength"),
        ({"Keys": {"role": "close\nnotify: {command: x}"}}, "there is no role"),
        ({"Keys": {"passages": [{"from": 99, "clean": False}]}}, "lies outside the song"),
        ([], "these are no corrections"),
    ],
)
def test_the_page_can_save_nothing_but_its_controls(server, song, edits, cause):
    before, seen = contents(song), server.ask("song", song=song.name)["seen"]
    answer = server.post("save", song=song.name, edits=edits, seen=seen)
    assert (answer.status_code, cause in answer.json()["message"]) == (400, True)
    assert contents(song) == before


def test_a_wrong_request_is_explained(server, song):
    good = {"song": song.name, "edits": {}, "tracks": [0], "start": 0, "stop": 100}
    assert len(server.post("audio", **good).content) == 2 * 100 * 4
    for wrong in ({"tracks": [3]}, {"tracks": ["0"]}, {"start": 10**9}, {"stop": None}, {"song": 1}):
        assert "Load the page again" in server.post("audio", **good | wrong).json()["message"]
    for body, status in ((b"{", 400), (b" " * 1_000_001, 413)):
        assert httpx.post(f"{server.address}api/songs", content=body, trust_env=False).status_code == status


def test_a_port_in_use_and_a_missing_folder_are_explained(server, tmp_path):
    ran = bleedflow("studio", tmp_path, "--no-browser", "--port", port := urlsplit(server.address).port)
    assert (ran.code, f"port {port} cannot be used" in ran.err) == (2, True)
    ran = bleedflow("studio", tmp_path / "gone", "--no-browser")
    assert (ran.code, "there is no such folder" in ran.err) == (2, True)


@pytest.mark.needs("linux")
def test_it_opens_the_browser_privately_and_a_stop_ends_its_run(tmp_path, first_run):
    song = shutil.copytree(first_run, tmp_path / "songs/Song")
    (song / "bleedflow.yaml").write_text("suppress: 0")
    (browser := tmp_path / "browser").write_text(
        f'#!/bin/sh\necho "$1" >{tmp_path}/part\nmv {tmp_path}/part {tmp_path}/link\n'
    )
    browser.chmod(0o700)
    before = contents(song)
    with (
        OutputFolder(song / "cleaned"),
        studio(song, "--port", "0", env=os.environ | {"BROWSER": str(browser)}) as server,
    ):
        soon((tmp_path / "link").exists)
        link = Path(unquote(urlsplit((tmp_path / "link").read_text().strip()).path))
        assert (server.address in link.read_text(), stat.S_IMODE(link.parent.stat().st_mode)) == (True, 0o700)
        server.ask("clean", songs=["Song"])
        soon(lambda: server.ask("runs")["Song"]["work"].startswith("Waiting for"))
        workers = psutil.Process(server.process.pid).children()
        server.process.send_signal(signal.SIGTERM)
        assert server.process.wait(60) == 128 + signal.SIGTERM
    assert (len(workers), [worker for worker in workers if worker.is_running()], link.exists()) == (1, [], False)
    assert contents(song) == before
