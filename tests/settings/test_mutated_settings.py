"""Whatever is done to valid settings, they are read or refused in words."""

import random
import re
from pathlib import Path

import pytest
import yaml

from bleedflow.errors import UsageError
from bleedflow.pipeline.separation.passes import check_parameters
from bleedflow.settings import load_settings, settings_from, unmatched_names

VALID = Path(__file__).with_name("version-1.yaml").read_text() + (
    "export: [labels, midi]\npassages:\n  - {from: 1:30, to: 95.5, clean: no}\n  - {to: 3, suppress: 0.5}\n"
)
TOKENS = [
    *"{}[],:-?|>'\"#&*!%@`~\\\t\n ",
    *("", ": ", "- ", "<<: ", "&a ", "*a", "!!str ", "!!binary ", "!<%ff> ", "\n---\n", "\n...\n", "%YAML 9.9\n"),
    *('"\\U00110000"', '"\\UFFFFFFFF"', '"\\ud800"', '"\\0"', '"\\x"', "\x85", "\u2028", "\ufffe", "\u00b2", "\u0663"),
    *("null", "0,5", "1e999", "-1", ".nan", "9" * 5000, "1:2:3:4", "~x", "http://[", "tracks", "parameters", "plugin"),
]
VALUES = [None, True, -1, 0, 1e308, 10**400, float("nan"), "", " ", "x", "~\0", [], [[]], [None], {}, {"": {}}, {1: 2}]
SEED, TRIALS = 0, 120


def use(settings):
    """Do with them what a run does. The report holds them as plain values, which must mean the same."""
    check_parameters(settings)
    unmatched_names(settings, ["Tom 1", "Kick"])
    assert settings_from(settings.as_dict()).for_track("Tom 1") == settings.for_track("Tom 1")


def slots(tree):
    for key in tree if isinstance(tree, dict) else range(len(tree)) if isinstance(tree, list) else ():
        yield tree, key
        yield from slots(tree[key])


@pytest.mark.parametrize("style", ["block", "braces"])
def test_any_token_anywhere(tmp_path, style):
    rng, path, refusals = random.Random(SEED), tmp_path / "bleedflow.yaml", []
    text = VALID if style == "block" else yaml.dump(yaml.load(VALID, yaml.BaseLoader), default_flow_style=True)
    for _ in range(TRIALS):
        tokens = re.findall(r'"[^"]*"|[\w.]+|\s+|.', text)
        for _ in range(rng.randint(1, 2)):
            at = rng.randrange(len(tokens))
            tokens[at : at + rng.randint(0, 1)] = [rng.choice(TOKENS)]
        path.write_bytes("".join(tokens).encode())
        try:
            use(load_settings(None, path))
        except UsageError as error:
            refusals.append(str(error))
    assert [said for said in refusals if not said.startswith(f"{path}, line ")] == []
    assert 0 < len(refusals) < TRIALS


@pytest.mark.parametrize("value", VALUES, ids=lambda value: f"{value!r:.12}")
def test_any_value_in_any_place(value):
    """Programs and job files can give types that a settings file cannot."""
    tree, refused = yaml.load(VALID, yaml.BaseLoader), 0
    for holder, key in list(slots(tree)):
        valid, holder[key] = holder[key], value
        try:
            use(load_settings(None, flags=tree))
        except UsageError:
            refused += 1
        holder[key] = valid
    use(load_settings(None, flags=tree))
    assert refused
