"""Playback in Firefox, which has an audio engine of its own."""

from tests.support.firefox import firefox
from tests.support.pages import until
from tests.support.studio import LISTEN, NAMES, hears, read


def test_it_plays_the_files_switches_and_follows_a_new_amount(song, server, tmp_path):
    original, cleaned = read(song), read(song / "cleaned")
    with firefox(tmp_path / "profile") as tab:
        tab.add_init_script(LISTEN)
        tab.goto(f"{server.address}#song={song.name}")
        chosen = NAMES.index(until(tab, "document.querySelector('.lane.chosen')?.ariaLabel"))
        tab.type("i ")
        hears(tab, cleaned.sum(axis=0))
        tab.type("1")
        hears(tab, original.sum(axis=0))
        tab.type("2s" + "," * 20)
        hears(tab, original[chosen])
        assert tab.evaluate("document.getElementById('alert').hidden")
        assert tab.faults == []
