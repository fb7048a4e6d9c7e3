import shutil
from itertools import count

import pytest

from tests.support.band import band, write_song
from tests.support.commands import cleans
from tests.support.pages import chromium
from tests.support.studio import LISTEN, NAMES, RATE, SECONDS, studio

_numbers = count(1)


@pytest.fixture(scope="session")
def first_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first") / "Song"
    write_song(folder, band(seconds=SECONDS, rate=RATE)[0], RATE, NAMES)
    cleans(folder)
    return folder


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with studio(tmp_path_factory.mktemp("songs")) as server:
        yield server


@pytest.fixture
def song(server, first_run, tmp_path):
    """A song that has been cleaned, alone in the server's folder, under a name that no earlier run has."""
    yield shutil.copytree(first_run, server.folder / f"Song {next(_numbers)}")
    for path in server.folder.iterdir():
        path.rename(tmp_path / path.name)  # in one step, as the server may still be writing a draft


@pytest.fixture(scope="module")
def window():
    """One for a whole file, since each new one costs a second."""
    with chromium() as browser:
        page = browser.new_page(viewport={"width": 1100, "height": 720})
        page.set_default_timeout(60_000)
        page.add_init_script(LISTEN)
        yield page


@pytest.fixture
def faults():
    """What the page has logged. A test takes out what it expects."""
    return []


@pytest.fixture
def page(window, server, faults):
    """On leaving, the page must have logged no fault, and asked nothing of anyone but its server."""
    listeners = {
        "console": lambda message: faults.append(message.text),
        "pageerror": lambda error: faults.append(error.message),
        "dialog": lambda dialog: (faults.append(dialog.message), dialog.dismiss()),
        "request": lambda request: request.url.startswith("http://127.0.0.1:") or faults.append(request.url),
    }
    for event, listener in listeners.items():
        window.on(event, listener)
    yield window
    for event, listener in listeners.items():
        window.remove_listener(event, listener)
    window.goto("about:blank")
    assert faults == []


@pytest.fixture
def opened(song, server, page):
    """The page, with the song opened from the list."""
    page.goto(server.address)
    page.get_by_role("link", name=f"Open {song.name}").click()
    page.locator(".lane.chosen").wait_for()
    return page
