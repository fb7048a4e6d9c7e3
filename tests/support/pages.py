"""Start Chromium, and wait for a page in a browser."""

import shutil
import time
from contextlib import contextmanager

QUIET = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
QUIET += ["--disable-component-update", "--disable-sync"]


@contextmanager
def chromium():
    """Not for a whole session: Playwright keeps an event loop on this thread, which other tests must not meet."""
    from playwright.sync_api import sync_playwright

    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    assert program, "These tests need chromium: see .ci/system-packages."
    with sync_playwright() as playwright:
        yield (browser := playwright.chromium.launch(executable_path=program, args=QUIET))
        browser.close()


def until(page, expression):
    """Poll from here: the page's policy forbids the eval that Playwright's own waiting needs."""
    deadline = time.monotonic() + 120
    while not (value := page.evaluate(expression)):
        assert time.monotonic() < deadline, expression
        page.wait_for_timeout(30)
    return value
