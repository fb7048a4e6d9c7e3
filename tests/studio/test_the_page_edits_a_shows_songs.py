"""The page shows the songs of a show, and lets them be moved and named."""

from playwright.sync_api import expect

from bleedflow.settings import load_settings
from tests.support.commands import cleans
from tests.support.shows import SECONDS, SETLIST, short_show, songs_of

expect.set_options(timeout=60_000)
ODD = 'Encore: "<b>#1</b>", {live}'


def test_songs_are_moved_named_added_and_saved(server, page):
    cleans(show := short_show(server.folder / "Show", "# Tuesday" + SETLIST.replace("split: true", "")), "--split")
    page.goto(server.address)
    page.get_by_role("link", name="Open Show").click()
    expect(page.locator("#status")).to_have_text("Up to date")
    lane = page.locator("#songs-lane .strip")
    expect(lane.locator(".passage")).to_have_text(["Opener", "Ballad", "Encore"])

    box = lane.bounding_box()
    page.mouse.move(box["x"] + box["width"] * 22 / SECONDS - 3, y := box["y"] + box["height"] / 2)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] * 20 / SECONDS - 3, y, steps=2)
    page.mouse.up()
    rows = page.locator("#setlist li")
    rows.nth(2).get_by_label("Title").fill("")
    page.keyboard.type(ODD)  # no letter is taken for a key of the page
    rows.nth(2).get_by_label("To", exact=True).fill("0:30,5")
    rows.nth(0).get_by_label("This is no song").click()
    expect(lane.locator(".passage")).to_have_text(["Ballad", ODD])
    page.locator("#undo").click()
    expect(page.locator("#status")).to_have_text("The songs changed, not saved")
    page.locator("#save").click()
    expect(page.locator("#status")).to_have_text("Saved, and up to date")

    opener, ballad, encore = songs_of(show / "cleaned")
    assert (opener, ballad[:2], encore) == (("Opener", 1, 10.5), ("Ballad", 12), (ODD, 24, 30.5))
    assert abs(ballad[2] - 20) < 0.2
    assert load_settings(show).split is True
    assert (show / "bleedflow.yaml").read_text().startswith("# Tuesday")

    page.locator("#add-song").click()
    expect(lane.locator(".passage")).to_have_count(4)
    page.locator("#undo").click()
    expect(page.locator("#save")).to_be_disabled()


def test_a_show_of_which_only_songs_are_written_says_what_to_do(server):
    short_show(server.folder / "Stems", "split: only")
    assert "Write split: true" in server.post("song", song="Stems").json()["message"]
