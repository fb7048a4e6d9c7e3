"""A settings file either means what its author meant, or is refused with its line and the cause."""

import random
from pathlib import Path

import pytest

from bleedflow.errors import UsageError
from bleedflow.separators.base import Parameters
from bleedflow.settings import Effect, TrackSettings, check_methods, load_settings, settings_from, unmatched_names
from bleedflow.settings.document import MAX_BYTES

PLAIN = """\
# Größe
preset: drums
max_reduction_db: 12.5
keep_bleed: true
tracks:
  Flöte:
    role: room
    clean_from: [Kick, "*Tom"]
"""
VERSION_1 = Path(__file__).with_name("version-1.yaml")


@pytest.fixture
def load(tmp_path):
    def load(content, name="bleedflow.yaml"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return load_settings(tmp_path)

    return load


def assert_plain(settings):
    track = settings.for_track("Flöte")
    assert (settings.preset, settings.keep_bleed, track.max_reduction_db) == ("drums", True, 12.5)
    assert (track.role, track.clean_from) == ("room", ("Kick", "*Tom"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(load, encoding, newline):
    assert_plain(load(PLAIN.replace("\n", newline).encode(encoding)))


@pytest.mark.parametrize(
    ("plain", "typed"),
    [
        ("preset: drums", "PRESET: Drums"),
        ("max_reduction_db", "Max Reduction dB"),
        ("keep_bleed: true", "keep-bleed: Yes"),
        ("12.5", "12.5 dB"),
        ("12.5", "+12,5dB"),
        ("12.5", '"12.5"'),
        ("Flöte", "FLO\u0308TE.wav"),
        ("role: room", "Role: ROOM\t"),
        ('"*Tom"', "\u201c*Tom\u201d"),
        ("  ", "\u00a0\u00a0"),
        ("# Größe", "```yaml"),
        ("# Größe", "---"),
        ("keep_bleed", "pre:\nsuppress: ~\nkeep_bleed"),
        ("role: room", "<<: {role: room}"),
    ],
)
def test_other_ways_to_type_it(load, plain, typed):
    assert_plain(load(PLAIN.replace(plain, typed)))


@pytest.mark.parametrize("name", ["Bleedflow.YAML", "bleedflow.yml", "bleedflow.yaml.txt"])
def test_other_file_names(load, name):
    assert_plain(load(PLAIN, name))


def test_a_comment_may_be_in_any_code_page(load):
    assert load("# Größe\npreset: drums".encode("cp1252")).preset == "drums"


@pytest.mark.parametrize("name", ["no", "01", "1.10", "null", "12:30", "2024-01-02", "0x10", "Gtr [L]", "on"])
def test_a_track_name_stays_text(load, name):
    listed = name if "[" not in name else f'"{name}"'
    settings = load(f"tracks:\n  {name}:\n    role: room\n    clean_from: [{listed}]\n")
    assert (settings.for_track(name).role, settings.for_track(name).clean_from) == ("room", (name,))
    assert settings.for_track("1").role is settings.for_track("Gtr L").role is None


@pytest.mark.parametrize(("typed", "strength"), [("off", 0), ("No", 0), ("on", 1), ("hard", 2), ("50 %", 0.5)])
def test_suppress_in_words(load, typed, strength):
    assert load(f"suppress: {typed}").for_track("Kick").suppress == strength


@pytest.mark.parametrize(
    ("typed", "groups"),
    [("[A, B]", (("A", "B"),)), ('["A*", "B*"]', (("A*",), ("B*",))), ("{snare: [A, B]}", (("A", "B"),))],
)
def test_groups_in_short(load, typed, groups):
    assert load(f"same_source: {typed}").same_source == groups


BOMB = "a0: &a0 [x, x, x, x]\n" + "".join(f"a{n}: &a{n} [{f'*a{n - 1}, ' * 9}]\n" for n in range(1, 12))


@pytest.mark.parametrize(
    ("content", "line", "words"),
    [
        ("preset: music\nmax_reducton_db: 3", 2, "Did you mean max_reduction_db?"),
        ("max_reduction: 3", 1, "Did you mean max_reduction_db?"),
        ("tracks:\n  Kick:\n    rol: close", 3, "Did you mean role?"),
        ("tracks:\n  Kick:\n    role: overheads", 3, "Did you mean overhead?"),
        ("tracks:\n  Kick:\n    preset: drums", 3, "holds for the whole song"),
        ("tracks:\n  Kick: close", 2, "where keys with values belong"),
        ("tracks:\n  *Tom:\n    role: close", 2, "straight quotes"),
        ("tracks:\n\tKick:\n", 2, "Indent with spaces"),
        ("preset: drum", 1, "Did you mean drums?"),
        ("preset: music\nsuppress:off\nkeep_bleed: no", 2, "space after the colon"),
        ("preset: music\n\nPreset: drums", 3, "already set on line 1"),
        ("suppress: 1\n---\nsuppress: 3", 3, "from 0 to 2"),
        ("preset: music\n---\nnotify: {command: ls}", 3, "may not run a command"),
        pytest.param("preset: music\n---\n" * 257, 513, "256 parts", id="parts"),
        ("- preset", 1, "keys with values"),
        ("max_reduction_db: -12 dB", 1, "Write 12"),
        ("max_reduction_db: .nan", 1, "not a number of dB"),
        ("max_reduction_db: 1,000", 1, "not a number of dB"),
        ("max_reduction_db: 12 %", 1, "not a number of dB"),
        ("suppress: 3", 1, "from 0 to 2"),
        ("keep_bleed: perhaps", 1, "true or false"),
        ("same_source:\n  - Kick In, Kick Out\n  - Snare Top, Snare Bottom", 1, "in brackets"),
        ("post:\n  - Invert\n  - {}", 3, "either an effect or a plugin"),
        (f"post: [{'Invert, ' * 33}]", 1, "32 steps at most"),
        ("colour: red\nformat_version: 2", 2, "Update bleedflow"),
        ("preset: !!python/name:os.getcwd ''", 1, "is not allowed"),
        ("preset: &a [*a]", 1, "alias"),
        pytest.param("tracks:" + "".join(f"\n  {n}:" for n in range(513)), 1, "512 entries", id="rules"),
        pytest.param(BOMB, 5, "counting aliases", id="aliases"),
        pytest.param("preset: " + "[" * 50_000, 1, "nested", id="depth"),
        ("\npreset: \x07", 2, "control character"),
        ("tracks:\n  Flöte:".encode("cp1252"), 2, "Save it as UTF-8"),
    ],
)
def test_a_mistake_is_named_with_its_file_and_line(load, tmp_path, content, line, words):
    with pytest.raises(UsageError) as caught:
        load(content)
    assert str(caught.value).startswith(f"{tmp_path / 'bleedflow.yaml'}, line {line}: ")
    assert words in str(caught.value)


@pytest.mark.parametrize(
    ("content", "words"), [("#" * (MAX_BYTES + 1), "256 kB"), ("{\\rtf1", "rich")], ids=["big", "rtf"]
)
def test_what_is_no_settings_file_is_refused(load, content, words):
    with pytest.raises(UsageError, match=words):
        load(content)


def test_two_files_in_one_folder_are_refused(load):
    load("")
    with pytest.raises(UsageError, match="Keep one"):
        load("", "bleedflow.yml")


def test_a_wrong_parameter_of_a_method_is_named_with_its_line(load):
    class Some(Parameters):
        iterations: int = 3

    check_methods(load("parameters: {Iterations: 5}"), lambda method: Some)
    with pytest.raises(UsageError, match=r"line 4: .*Did you mean iterations\?"):
        check_methods(load("tracks:\n  Kick:\n    parameters:\n      iteratons: 5"), lambda method: Some)
    with pytest.raises(UsageError, match=r"line 2: .*integer"):
        check_methods(load("parameters:\n  iterations: many"), lambda method: Some)


def test_a_name_that_is_no_track_gets_a_note(load):
    (note,) = unmatched_names(load('tracks:\n  "Tom*":\n  kick:\n  Snair:\n'), ["Kick", "Snare"])
    assert note.endswith("line 4: there is no track 'Snair'. Did you mean Snare?")


@pytest.mark.parametrize("seed", range(3))
def test_a_damaged_file_never_crashes(tmp_path, seed):
    rng, path, sound = random.Random(seed), tmp_path / "damaged.yaml", 0
    for _ in range(100):
        data = bytearray(VERSION_1.read_bytes())
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(data))
            data[at : at + rng.choice([0, 1, 12])] = rng.choices(b"[]{}:-,*&!?\"'\\\n\t 09\xff\0%", k=rng.randint(0, 2))
        path.write_bytes(data)
        try:
            settings = load_settings(None, path)
        except UsageError as error:
            sound += str(error).startswith(f"{path}, line ")
        else:
            sound += settings_from(settings.as_dict()).for_track("Tom 1") == settings.for_track("Tom 1")
    assert sound == 100


def test_version_1_opens_whole():
    settings = load_settings(None, VERSION_1)
    gain = Effect(effect="Gain", parameters={"gain_db": -3})
    plugin = Effect(plugin=str(VERSION_1.parent / "plugins/Eq.vst3"), plugin_name="Eq", master_gain_db=2.5)
    assert settings.for_track("Tom 1") == TrackSettings(
        "close", True, ("Kick*", "Snare Top"), "auxiva", {"iterations": 5}, None, 1.5, (), (gain, plugin)
    )
    other = settings.for_track("Vocal")
    assert (other.max_reduction_db, other.suppress, other.post) == (18, 0.5, (Effect(effect="Invert"),))
    assert other.pre == (Effect(effect="HighpassFilter", parameters={"cutoff_frequency_hz": 30}),)
    assert (settings.preset, settings.keep_bleed) == ("dialogue", True)
    assert settings.same_source == (("Snare Top", "Snare Bottom"), ("Kick*",))
    assert (settings.notify.webhook, settings.notify.command) == ("http://127.0.0.1:1/hook", ("tell", "two words"))
    assert "notify" not in settings.as_dict()
