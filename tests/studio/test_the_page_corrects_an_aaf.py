"""Each take of an AAF opens in the studio, and a correction reaches the cleaned AAF."""

import numpy as np
from playwright.sync_api import expect

from bleedflow.audio import embedded_paths
from tests.support.edits import short_edit
from tests.support.files import read_all
from tests.support.studio import listen

expect.set_options(timeout=60_000)


def test_it_is_cleaned_played_and_corrected(server, page):
    edit = short_edit(server.folder / "Edit.aaf")

    def unchanged():
        before, after = (embedded_paths(path) for path in (edit, edit.with_suffix(".cleaned.aaf")))
        return sum(np.array_equal(read_all(before[mob]), read_all(after[mob])) for mob in before)

    page.goto(server.address)
    page.locator("#clean-all").click()
    expect(page.locator("#songs .chip")).to_have_text(["up to date"] * 2, ignore_case=True)
    assert unchanged() == 0
    page.locator("#songs .open").first.click()
    page.get_by_label("Choose Ann").click()
    page.get_by_label("Play or pause").click()
    assert listen(page, 1.5).any()
    page.locator("#clean").uncheck()
    page.locator("#save").click()
    expect(page.locator("#status")).to_have_text("Saved, and up to date")
    assert unchanged() == 4  # Ann's clips in both takes, which share the settings
