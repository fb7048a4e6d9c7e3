"""Any REAPER project passes through the reader and the writer byte for byte."""

import random
from pathlib import Path

import pytest
import rpp as independent

from bleedflow.daw import read_project, rpp
from bleedflow.daw.reaper_items import file_of, walk_items
from bleedflow.daw.reaper_takes import add_takes, is_as_written
from bleedflow.errors import InputError, OutputError
from tests.support.reaper import item, take, track, write_project
from tests.support.shared import SHARED

PATH = Path("Song.rpp")
LETTERS = "ab1 \t\"'`<>|#;\\%é\u2028\x85\udcff"
REAL = ["with-external-files.rpp", "multiple-media-paths.rpp", "ReaperSession.RPP", "vst.RPP", "empty.RPP"]


def words(rng, letters=LETTERS):
    return "".join(rng.choices(letters, k=rng.randrange(8)))


def random_chunk(rng, name, depth=0):
    """Return the lines of a chunk, and its shape as nested (key, children) pairs."""
    lines, shape = [f"<{name} {words(rng)}"], []
    for _ in range(rng.randrange(6)):
        if depth < 4 and rng.random() < 0.4:
            inner, inner_shape = random_chunk(rng, rng.choice(["TRACK", "ITEM", "SOURCE", "NOTES"]), depth + 1)
            lines += inner
            shape.append(inner_shape)
        else:
            key = rng.choice(["NAME", "TAKE", "FILE", "|>", "|<TRACK", "ZXZhdw=="])
            lines += [f"{key} {words(rng)}", *[""] * rng.randrange(2)]
            shape.append((key, None))
    return [*lines, ">"], (name, shape)


def shape_of(node):
    return node.key, None if node.children is None else [shape_of(child) for child in node.children]


def lines_only_added(before, after):
    remaining = iter(after.splitlines(keepends=True))
    return all(line in remaining for line in before.splitlines(keepends=True))


def test_random_projects_keep_their_shape_and_their_bytes():
    for rng in map(random.Random, range(300)):
        lines, shape = random_chunk(rng, "REAPER_PROJECT")
        text = "".join(rng.choice(["", "  ", "\t"]) + line + rng.choice(["\n", "\r\n"]) for line in lines)
        data = rpp.encode(rng.choice(["", "\ufeff"]) + rng.choice([text, text.rstrip(), text + "\n\0\0"]))
        document = rpp.parse(data, PATH)
        assert shape_of(document.root) == shape
        assert add_takes(document, {}) == data


def test_any_path_is_read_back_as_it_was_written_or_is_refused():
    for rng in map(random.Random, range(1000)):
        path = words(rng) + words(rng)
        if "\t" in path or all(mark in path for mark in "\"'`"):
            with pytest.raises(OutputError, match="cannot hold"):
                rpp.quote_path(path)
        else:
            assert rpp.split_tokens(f"FILE {rpp.quote_path(path)} 1") == ["FILE", path, "1"]


def test_any_name_stays_one_word_on_one_line():
    for rng in map(random.Random, range(1000)):
        word = rpp.quote_name(words(rng, LETTERS + "\n\r\0") + words(rng))
        assert len(rpp.split_tokens(word)) == 1
        assert not set(word) & set("\n\r\0")


def test_a_quote_counts_only_at_the_start_of_a_word():
    assert rpp.split_tokens("""NAME hey" 'a "b"' "" C:\\x > "open end""") == [
        *("NAME", 'hey"', 'a "b"', "", "C:\\x", ">", "open end")
    ]


def test_a_damaged_project_is_read_or_explained(tmp_path):
    section = take("a.wav", section=["LENGTH 2", "STARTPOS 1", "MODE 0"], extra=["PLAYRATE 1 1", "CHANMODE 3"])
    path = write_project(tmp_path / "Song.rpp", track("A", item(1, 2, take("b.wav"), ["TAKE SEL"], section)))
    (tmp_path / "a.wav").write_bytes(b"RIFF")
    tokens = path.read_bytes().split(b" ")
    outcomes = set()
    for rng in map(random.Random, range(400)):
        junk = [b"", b"nan", b"1e999", b"-3", b"\0", b"\n>\n", b"\n<ITEM\n", b"\n", b"..", b"x" * 5000]
        path.write_bytes(b" ".join(rng.choice(junk) if rng.random() < 0.03 else token for token in tokens))
        try:
            outcomes.add(bool([str(item) for item in read_project(path).left_alone]))
        except InputError as error:
            outcomes.add(error.path)
    assert outcomes == {True, False, path}


@pytest.mark.parametrize(
    ("data", "words"), [(b"", "not a REAPER"), (b">", "not a REAPER"), (b"<REAPER_PROJECT\n<TRACK\n", "line 2")]
)
def test_what_is_not_a_whole_project_is_refused(data, words):
    with pytest.raises(InputError, match=words):
        rpp.parse(data, PATH)


@pytest.mark.shared
@pytest.mark.parametrize("name", REAL)
def test_real_projects_pass_through_byte_for_byte_and_take_new_takes(name):
    data = (SHARED / "data" / "reaper" / name).read_bytes()
    document = rpp.parse(data, PATH)
    assert add_takes(document, {}) == data

    items = list(walk_items(document))
    assert len(items) == len(independent.loads(data.decode()).findall(".//ITEM"))
    cleaned = {str(item.chunk.first): "cleaned/new.wav" for item in items if file_of(item.active)}
    written = add_takes(document, cleaned)
    assert lines_only_added(data, written)
    assert is_as_written(written) == bool(cleaned)
    files = independent.loads(written.decode()).findall(".//ITEM/SOURCE/FILE")
    assert [file[1] for file in files].count("cleaned/new.wav") == len(cleaned)


@pytest.mark.shared
def test_a_real_project_without_its_media_names_every_item():
    project = read_project(SHARED / "data" / "reaper" / "with-external-files.rpp")
    assert (project.songs, len(project.left_alone)) == ((), 88)
    assert {item.reason.split()[-1] for item in project.left_alone} == {"MIDI", "missing", "stretched"}
