"""Where YAML reads something other than what was typed, the settings mean what was typed or are refused."""

import pytest

from bleedflow.errors import UsageError
from bleedflow.pipeline.separation.passes import check_parameters
from bleedflow.settings import load_settings, settings_from, unmatched_names
from tests.support.commands import bleedflow
from tests.support.files import encoded, noise, put


@pytest.fixture
def load(tmp_path):
    def load(text):
        settings = load_settings(None, put(tmp_path / "bleedflow.yaml", text.encode()))
        check_parameters(settings)
        return settings

    return load


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("{suppress: 0,5}", {"suppress": 0.5}),
        ("{max_reduction_db: 12,5 dB, suppress: 1,5}", {"max_reduction_db": 12.5, "suppress": 1.5}),
        ("{suppress: &half 0,5, max_reduction_db: *half}", {"suppress": 0.5, "max_reduction_db": 0.5}),
        ("{passages: {from: 1:30,5, to: 2:00, clean: no}}", {"passages": {"from": 90.5, "to": 120, "clean": False}}),
        ("{passages: [{from: 1,5,to: 2,5,suppress: 0,5}]}", {"passages": {"from": 1.5, "to": 2.5, "suppress": 0.5}}),
        ("{passages: {from: 1:30,500, clean: no}}", {"passages": {"from": 90.5, "clean": False}}),
        ("{post: [Gain: {gain_db: -3,5}]}", {"post": [{"effect": "Gain", "gain_db": -3.5}]}),
        ('{clean_from: ["\\ud83c\\udfb8"]}', {"clean_from": ["\N{GUITAR}"]}),
    ],
)
def test_it_means_what_was_typed(load, typed, meant):
    assert load(f"tracks:\n  Vocal: {typed}").for_track("Vocal") == settings_from(meant).for_track("Vocal")


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("{clean_from: [1,2]}", {"clean_from": ["1", "2"]}),
        ("{suppress: 0,clean: no}", {"suppress": 0, "clean": False}),
        ("{suppress: , clean: ~, role:}", {}),
        ('{"clean":"no"}', {"clean": False}),
        ("{post: [{Invert}, {Gain, gain_db: 3}]}", {"post": ["Invert", {"effect": "Gain", "gain_db": 3}]}),
        ('{clean_from: "C:\\\\x"}', {"clean_from": "C:\\x"}),
        ("{clean_from: [Mic:1]}", {"clean_from": "Mic:1"}),
    ],
)
def test_what_only_looks_like_a_slip_is_read_as_yaml_has_it(load, typed, meant):
    assert load(f"tracks:\n  Vocal: {typed}").for_track("Vocal") == settings_from(meant).for_track("Vocal")


@pytest.mark.parametrize(
    ("text", "line", "cure"),
    [
        ("passages:\n  - {from:2, to:3, clean: no}", 2, "Write from: 2, with a space"),
        ("tracks:\n  Vocal: {clean:no}", 2, "Write clean: no, with a space"),
        ("tracks:\n  Vocal: {clean=no}", 2, "Write clean: no, with a space"),
        ("tracks:\n  Vocal:\n    clean:no", 2, "Write clean: no, with a space"),
        ("tracks:\n  Vocal: {role: close,\n    clean}", 3, "clean: this has no value"),
        ("tracks: {Kick, Snare: {clean: no}}", 1, "Kick: this has no value"),
        ("tracks: {Vocal:clean:no}", 1, "with a space"),
        ("tracks:\n  Vocal: {suppress: 0, 5}", 2, "write that as 12.5"),
        ("tracks:\n  Vocal: {suppress: 1,2,3}", 2, "no setting '3'"),
        ("preset: music\nsupress:", 2, "Did you mean suppress?"),
        ("tracks:\n  Vocal:\n    clen: ~", 3, "Did you mean clean?"),
        ("passages:\n  - clean: no\n    form:", 3, "Did you mean from?"),
        ("notify: {webhook:https://example.org}", 1, "with a space"),
        ("post:\n  - Gain: {gain_db: 3}\n    Invert:", 3, "no setting 'invert'"),
        ("post: [{effect: Gain, plugin_name: Eq}]", 1, "beside plugin"),
        ("method: auxiva\nparameters: {iterations:5}", 2, "Write iterations: 5, with a space"),
        ("method: auxiva\nparameters: {iterations: true}", 2, "Give a number"),
        ("passages: {from: 1,200, clean: no}", 1, "Write 1.200 or 1200"),
        ("same_source:\n  Kick In: Kick Out\n  Snare Top: Snare Bottom", 1, "in brackets"),
        ("```yaml preset: gentle\n```", 1, "not valid YAML"),
        ('notify:\n  command: ["C:\\tools\\bell.exe"]', 2, "single quotes"),
        ('post:\n  - plugin: "C:\\Plug-ins\\Eq.vst3"', 2, "single quotes"),
        ('\npreset: "\\U00110000"', 2, "the code of no character"),
        ('\npreset: "\\UFFFFFFFF"', 2, "the code of no character"),
        ('post:\n  - plugin: "\\ud800"', 2, "the code of no character"),
        ('post:\n  - plugin: "~\\0"', 2, "the code of no character"),
    ],
)
def test_a_slip_is_refused_with_its_line_and_the_cure(load, tmp_path, text, line, cure):
    with pytest.raises(UsageError) as caught:
        load(text)
    assert str(caught.value).startswith(f"{tmp_path / 'bleedflow.yaml'}, line {line}: ")
    assert cure in str(caught.value)


def test_a_program_cannot_misspell_a_key_by_giving_it_no_value():
    with pytest.raises(UsageError, match="Did you mean from"):
        settings_from({"passages": [{"form": None, "clean": False}]})


@pytest.mark.parametrize(
    "text",
    [
        "clean_from: Kick*, Snare*",
        "clean_from: [Kick*; Snare*]",
        "clean_from:\n  -Kick*\n  -Snare*",
        "same_source:\n  - Kick*, Snare*",
        "tracks:\n  Kick*, Snare*: {clean: no}",
    ],
)
def test_patterns_that_were_run_together_get_a_note(load, text):
    (note,) = unmatched_names(load(text), ["Kick", "Snare"])
    assert "there is no track" in note


def test_a_pattern_may_hold_a_comma_if_a_track_does(load):
    assert unmatched_names(load("clean_from: Vocal, l*"), ["Vocal, lead"]) == []


def test_the_command_exits_with_2_and_writes_nothing(tmp_path):
    put(tmp_path / "Vocal.wav", encoded(noise()))
    put(tmp_path / "bleedflow.yaml", b"tracks:\n  Vocal: {clean:no}")
    ran = bleedflow("clean", tmp_path)
    assert (ran.code, "line 2" in ran.err, (tmp_path / "cleaned").exists()) == (2, True, False)
