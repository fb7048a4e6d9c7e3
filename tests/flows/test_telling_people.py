import json
import sys
from datetime import datetime
from pathlib import Path

import pytest
from bleedflow.flows import notify
from bleedflow.flows.events import listening
from bleedflow.flows.summary import Summary

from bleedflow.errors import InputError
from bleedflow.pipeline import SongResult, Status
from bleedflow.settings import Notify
from tests.support.batches import webhook

NAME = '"; touch hacked; $(touch hacked) `touch hacked` %PATH% \n歌'
FAILED = SongResult(NAME, Path("out"), Status.FAILED, errors=(InputError("is truncated", "Kick.wav"),))
SUMMARY = Summary((FAILED, SongResult("Old", Path("out"), Status.SKIPPED)), datetime.now(), 61.0)


@pytest.fixture
def warnings(monkeypatch):
    monkeypatch.setattr(notify, "_WEBHOOK_PAUSES_S", (0, 0, 0))
    told = []
    with listening(lambda notice: told.append(notice.text)):
        yield told


def test_a_command_gets_names_as_data(tmp_path, monkeypatch, warnings):
    monkeypatch.chdir(tmp_path)
    keep = "import json, os, sys; json.dump([json.load(sys.stdin), dict(os.environ), sys.argv[1:]], open('got', 'w'))"
    notify.Notifier(Notify(command=[sys.executable, "-c", keep, "$BLEEDFLOW_SONG"])).song_failed(FAILED)
    message, variables, arguments = json.loads((tmp_path / "got").read_text())
    assert (message["event"], message["song"], message["errors"][0]["path"]) == ("song_failed", NAME, "Kick.wav")
    assert (variables["BLEEDFLOW_EVENT"], variables["BLEEDFLOW_SONG"]) == ("song_failed", NAME)
    assert arguments == ["$BLEEDFLOW_SONG"]
    assert [path.name for path in tmp_path.iterdir()] == ["got"]
    assert not warnings


@pytest.mark.parametrize(
    ("command", "said"),
    [([sys.executable, "-c", "raise SystemExit('no mail')"], "status 1. no mail"), (["./no-such"], "was not told")],
)
def test_a_command_that_fails_is_a_warning(warnings, command, said):
    notify.Notifier(Notify(command=command)).batch_ended(SUMMARY)
    assert said in warnings[0]


def test_a_webhook_is_tried_again_while_its_server_stumbles(warnings):
    with webhook(503, 429) as (url, messages):
        notify.Notifier(Notify(webhook=url)).batch_ended(SUMMARY)
    assert [message["text"] for message in messages] == 3 * ["bleedflow: 2 songs in 1 min 1 s: 1 up to date, 1 failed."]
    assert [song["song"] for song in messages[0]["songs"]] == [NAME]
    assert not warnings


def test_a_webhook_that_refuses_is_spared_until_the_end_and_its_address_stays_secret(warnings):
    with webhook(404) as (url, messages):
        notifier = notify.Notifier(Notify(webhook=url))
        notifier.song_failed(FAILED)
        notifier.song_failed(FAILED)
        notifier.batch_ended(SUMMARY)
    assert [message["event"] for message in messages] == ["song_failed", "batch_ended"]
    assert warnings == ["The webhook at 127.0.0.1 was not told: 404 Not Found"]
