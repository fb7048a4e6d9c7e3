"""Folders that hold one track each are one song if they hear one another, and otherwise stay songs of their own."""

import numpy as np
import pytest

from bleedflow.errors import UsageError
from bleedflow.pipeline import Options, Status, clean_song, find_jobs, is_up_to_date
from tests.support.band import band, gain_db
from tests.support.files import samples_of
from tests.support.songs import RATE, Stage, write


def lay(root, folders):
    for name, samples in folders.items():
        write(root / name, {"REC": samples})
    return root


def songs_in(root):
    return {job.name: [path.parent.name for path in job.source.files] for job in find_jobs([root])}


@pytest.mark.parametrize("out", [None, "Results"])
def test_two_cards_are_cleaned_as_one_song_and_only_once(tmp_path, out):
    recorded, truth = band(tracks=2)
    root = lay(tmp_path / "Talk", {"Ada": recorded[0], "Ben": recorded[1, RATE:]})
    options = Options(out=out and tmp_path / out, flags={"keep_bleed": True})
    (job,) = find_jobs([root], options)
    result = clean_song(job)
    ada, ben = (result.outputs[root / name / "REC.wav"] for name in ("Ada", "Ben"))
    assert ada == (tmp_path / out / "Ada" if out else root / "Ada/cleaned") / "REC.wav"
    assert (ada.parent / "bleed/REC.wav").is_file()
    cleaned = np.vstack([samples_of(ada)[:, RATE:], samples_of(ben)])
    assert gain_db(truth[:, RATE:], recorded[:, RATE:], cleaned).min() > 8
    (again,) = find_jobs([root], options)
    assert (clean_song(again).status, clean_song(again).outputs) == (Status.SKIPPED, result.outputs)
    ben.unlink()
    assert not is_up_to_date(again)


def test_a_card_that_arrives_later_replaces_the_result_of_the_first_alone(tmp_path):
    a, b = Stage(players=2, seconds=8).tracks.values()
    clean_song(*find_jobs([lay(tmp_path, {"A": a})]))
    assert clean_song(*find_jobs([lay(tmp_path, {"B": b})])).status is Status.CLEANED
    assert [path.name for path in (tmp_path / "A/cleaned").glob("[!.]*")] == ["REC.wav"]
    assert samples_of(tmp_path / "A/cleaned/REC.wav").std() < 0.999 * a.std()


def test_only_the_folders_that_hear_one_another_are_joined(tmp_path):
    (a, b), (c, d) = (Stage(seed, players=2).tracks.values() for seed in (0, 1))
    lay(tmp_path / "Day", {"A": a, "B": b, "C": c, "D": d[RATE:], "Memo": Stage(2).dry[0]})
    assert songs_in(tmp_path / "Day") == {"Day A and B": ["A", "B"], "Day C and D": ["C", "D"], "Memo": ["Memo"]}


def test_episodes_that_share_a_jingle_stay_apart(tmp_path):
    one, other, jingle = Stage(seconds=30).dry
    one[: 5 * RATE] = other[: 5 * RATE] = jingle[: 5 * RATE]
    assert list(songs_in(lay(tmp_path, {"One": one, "Two": other}))) == ["One", "Two"]


def test_folders_that_are_songs_by_themselves_stay_apart(tmp_path):
    a, b, c = Stage().tracks.values()
    lay(tmp_path, {"Edited": [a, b], "Own settings": c, "Raw": [a, b]})
    (tmp_path / "Own settings/bleedflow.yaml").write_text("{}")
    write(tmp_path / "Tracks", {"A": a, "B": b})
    assert list(songs_in(tmp_path)) == ["Edited", "Own settings", "Raw", "Tracks"]


def test_a_damaged_card_does_not_part_the_others(tmp_path):
    a, b, c = Stage().tracks.values()
    c[-5] = np.nan
    assert songs_in(lay(tmp_path / "Day", {"A": a, "B": b, "C": c})) == {"Day": ["A", "B"], "C": ["C"]}


def test_results_never_land_among_the_cards(tmp_path):
    lay(tmp_path, Stage(players=2).tracks)
    with pytest.raises(UsageError, match="among the originals"):
        find_jobs([tmp_path], Options(out=tmp_path))
