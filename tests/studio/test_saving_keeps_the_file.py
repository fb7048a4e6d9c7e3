"""The studio's Save changes the keys that it must, and no other character of the user's file."""

import codecs
import stat
from textwrap import dedent

import pytest

from bleedflow.errors import OutputError
from bleedflow.roles import Role
from bleedflow.settings import load_settings
from bleedflow.settings.template import Detected, commented_settings
from bleedflow.studio.saving import ChangedMeanwhileError, digest_of, save

NAMES = ["Kick", "Snare", "no"]
FIRST, SECOND = {"from": 90.0, "to": 95.0, "clean": False}, {"from": 100, "to": 101.5, "decay_ms": 300}


def saved(folder, data, values):
    (path := folder / "bleedflow.yaml").write_bytes(data)
    save(path, values, NAMES, digest_of(path))
    return path.read_bytes()


def snare(**rule):
    return {"tracks": {"Snare": rule}}


CASES = {
    "a value, with its comment": (
        "# Mine\nSuppress: 0,5\ntracks:\n  snare.wav:\n    Max-Reduction-dB: 6 dB  # why\n\n# The end",
        snare(max_reduction_db={"low": 3, "mid": 3, "high": "none"}),
        "# Mine\nSuppress: 0,5\ntracks:\n  snare.wav:\n    Max-Reduction-dB: {low: 3, mid: 3, high: none}  # why\n"
        "\n# The end\n",
    ),
    "new keys, at the file's own indent": (
        "tracks:\n    Snare:\n        role: close # sure\n    # Later\npreset: gentle\n",
        {"tracks": {"Snare": {"passages": [SECOND]}, "no": {"clean_from": ["Kick"]}}, "same_source": [["Kick", "no"]]},
        """\
        tracks:
            Snare:
                role: close # sure
                passages:
                  - {from: 100, to: 101.5, decay_ms: 300}
            "no":
              clean_from: ["Kick"]
            # Later
        preset: gentle
        same_source:
          - ["Kick", "no"]
        """,
    ),
    "braces, with a decimal comma": (
        "{tracks: {Kick: {suppress: 0,5}, Snare: {}}}",
        snare(clean=False),
        "{tracks: {Kick: {suppress: 0,5}, Snare: {clean: no}}}\n",
    ),
    "passages that stay keep their spelling": (
        "tracks:\n  Snare:\n    passages:\n    - {from: 1, clean: no}\n"
        "    - {from: 1:30, to: 1:35, clean: off} # bridge\n",
        snare(passages=[FIRST, SECOND]),
        """\
        tracks:
          Snare:
            passages:
            - {from: 1:30, to: 1:35, clean: off} # bridge
            - {from: 100, to: 101.5, decay_ms: 300}
        """,
    ),
    "the comments of what goes": (
        "tracks:\n  Snare:\n    passages:\n      - from: 1 # fill\n        clean: no # choked\n",
        snare(passages=[]),
        "tracks:\n  Snare:\n    passages: [] # choked\n      # fill\n",
    ),
    "the part that has the key": (
        "tracks:\n  Snare: {suppress: 2}\n---\ntracks:\n  Kick: {suppress: 2}\n",
        snare(suppress=0, decay_ms=100),
        'tracks:\n  Snare: {suppress: 0}\n---\ntracks:\n  Kick: {suppress: 2}\n  "Snare":\n    decay_ms: 100\n',
    ),
    "a later pattern would win": (
        'tracks: {Snare: {suppress: 2}}\n---\ntracks: {"*": {suppress: 1}}\n',
        snare(suppress=0),
        'tracks: {Snare: {suppress: 2}}\n---\ntracks: {"*": {suppress: 1}}\n'
        '---\ntracks:\n  "Snare":\n    suppress: 0\n',
    ),
    "an anchor that another track uses": (
        "tracks:\n  Snare: &drum {suppress: 2}\n  Tom: *drum\n",
        snare(suppress=0),
        'tracks:\n  Snare: &drum {suppress: 2}\n  Tom: *drum\n---\ntracks:\n  "Snare":\n    suppress: 0\n',
    ),
    "only comments": ("# Nothing yet\n", snare(clean=True), '# Nothing yet\ntracks:\n  "Snare":\n    clean: yes\n'),
}


@pytest.mark.parametrize("case", CASES)
def test_the_rest_of_the_file_stays_as_it_is(tmp_path, case):
    before, values, after = CASES[case]
    assert saved(tmp_path, before.encode(), values).decode() == dedent(after)


@pytest.mark.parametrize(
    ("mark", "encoding"), [(codecs.BOM_UTF8, "utf-8"), (codecs.BOM_UTF16_BE, "utf-16-be"), (b"", "cp1252")]
)
def test_the_encoding_and_the_line_ends_stay(tmp_path, mark, encoding):
    text = "preset: music\r\n# Früher\r\ntracks:\r\n  Snare:\r\n"
    new = saved(tmp_path, mark + text.encode(encoding), snare(suppress=2))
    assert new == mark + f"{text}    suppress: 2\r\n".encode(encoding)


def test_the_file_of_init_keeps_every_line(tmp_path):
    text = commented_settings([Detected(name, Role.CLOSE, "It is.", name == "Kick") for name in NAMES], [NAMES[:2]])
    values = {"tracks": {name: {"suppress": 2} for name in NAMES}, "different_sources": [["Kick", "no"]]}
    lines = iter(new := saved(tmp_path, text.encode(), values).decode().splitlines())
    assert all(line in lines for line in text.splitlines())
    assert len(new) == len(text.splitlines()) + 5
    assert [load_settings(tmp_path).for_track(name).suppress for name in NAMES] == [2, 2, 2]


def test_a_file_that_changed_or_would_grow_too_large_is_left_alone(tmp_path):
    path = tmp_path / "bleedflow.yaml"
    seen = digest_of(path)
    path.write_text(full := "#" * 255_990 + "\n")
    with pytest.raises(ChangedMeanwhileError, match="Nothing was saved"):
        save(path, snare(suppress=0), NAMES, seen)
    with pytest.raises(OutputError, match=r"bleedflow\.yaml: the corrections cannot be added: .* 256 kB"):
        save(path, snare(suppress=0), NAMES, digest_of(path))
    assert (path.read_text(), list(tmp_path.iterdir())) == (full, [path])


@pytest.mark.needs("posix")
def test_a_link_stays_a_link_and_the_file_keeps_its_permissions(tmp_path):
    (real := tmp_path / "real.yaml").write_text("preset: music\n")
    real.chmod(0o660)
    (link := tmp_path / "bleedflow.yaml").symlink_to(real)
    save(link, snare(suppress=0), NAMES, digest_of(link))
    assert (link.is_symlink(), stat.S_IMODE(real.stat().st_mode), "Snare" in real.read_text()) == (True, 0o660, True)
