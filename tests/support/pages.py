"""Wait for a page in a browser."""

import time


def until(page, expression):
    """Poll from here: the page's policy forbids the eval that Playwright's own waiting needs."""
    deadline = time.monotonic() + 120
    while not (value := page.evaluate(expression)):
        assert time.monotonic() < deadline, expression
        page.wait_for_timeout(30)
    return value
