"""Close calls that no scene makes, set out as figures. Each row would go wrong without one condition of the rules."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from bleedflow.roles import Role
from bleedflow.song.evidence.excerpts import RATE
from bleedflow.song.evidence.pairs import MAX_LAG
from bleedflow.song.roles.decision import Candidate
from bleedflow.song.roles.microphones import microphone_role
from bleedflow.song.roles.same_source import Measures, find_sources
from bleedflow.song.roles.traits import Traits

PLAYER = Traits(
    **{"own": 0.6, "follows": 0.2, "tail": 0.3, "late_db": -6, "bright": 0.2, "sustain": 0.4, "quieter_db": 0},
    **{"has_own_sound": True, "linked": True, "hears": ("Bass", "Keys"), "hears_most": "Bass"},
    **dict.fromkeys(("stands_back", "over_drums", "beside_player", "under_overhead", "fed", "sealed"), False),
    shadows=False,
)
BLEED = replace(PLAYER, own=0.01, follows=0.8, late_db=0.8, has_own_sound=False, stands_back=True)
IN_A_KIT = replace(BLEED, over_drums=True, under_overhead=True, stands_back=False, late_db=-2)
CYMBALS = replace(PLAYER, over_drums=True, late_db=-1, bright=0.8, sustain=0.15)

ROLES = {  # the traits, the name's hint, and the role
    "unused, beside a player": (replace(BLEED, beside_player=True), None, "idle"),
    "beside a player, but late": (replace(BLEED, beside_player=True, late_db=4), None, "room"),
    "beside nobody": (BLEED, None, "room"),
    "a quiet player in a crowd": (replace(BLEED, late_db=0.2), None, "close"),
    "a player in unison": (replace(BLEED, stands_back=False), Role.CLOSE, "close"),
    "a singer's distant microphone": (replace(BLEED, hears=("Vox",)), Role.CLOSE, "room"),
    "the same, with the band in it": (replace(BLEED, shadows=True), Role.CLOSE, "room"),
    "the same, with no name": (replace(BLEED, shadows=True, beside_player=True), None, "room"),
    "a guest who never speaks": (replace(BLEED, hears=("Host",), quieter_db=20), Role.CLOSE, "idle"),
    "a DI that hears the room": (replace(BLEED, beside_player=True), Role.DI, "room"),
    "a tom that is never hit": (IN_A_KIT, None, "idle"),
    "the same, with more of its own ring": (replace(IN_A_KIT, follows=0.6, late_db=1), None, "idle"),
    "a tom that is hit": (replace(IN_A_KIT, own=0.1), None, "close"),
    "a tom that follows nothing": (replace(IN_A_KIT, follows=0.4), None, "close"),
    "a drum that the others hear later": (replace(IN_A_KIT, late_db=-6, sustain=0.02), None, "close"),
    "a dull overhead, far from the drums": (replace(IN_A_KIT, late_db=4), None, "overhead"),
    "cymbals": (CYMBALS, None, "overhead"),
    "dull cymbals that ring": (replace(CYMBALS, bright=0.55, sustain=0.4), None, "overhead"),
    "a singer in the kit": (replace(CYMBALS, bright=0.3, sustain=0.4), None, "close"),
    "a hi-hat": (replace(CYMBALS, sustain=0.03), None, "close"),
    "a ride's own microphone": (replace(CYMBALS, late_db=-6), None, "close"),
    "the same, by its name": (CYMBALS, Role.CLOSE, "close"),
    "an overhead by name, that leads": (replace(CYMBALS, late_db=-6), Role.OVERHEAD, "overhead"),
    "an overhead by name, that is dry": (replace(CYMBALS, sustain=0.03), Role.OVERHEAD, "overhead"),
    "a room by name, from another take": (replace(PLAYER, linked=False), Role.ROOM, "room"),
    "a mix by name, of other tracks": (replace(PLAYER, linked=False), Role.MIX, "mix"),
    "a return by name, with no sound of its own": (replace(PLAYER, has_own_sound=False), Role.RETURN, "return"),
    "a mix by name, with a track in it": (replace(PLAYER, fed=True), Role.MIX, "mix"),
    "a steady player, heard late": (replace(BLEED, follows=0.3), None, "close"),
    "a backing singer who never sings": (BLEED, Role.CLOSE, "idle"),
    "a room by name, that is all decay": (replace(BLEED, tail=0.9), Role.ROOM, "room"),
}


@pytest.mark.parametrize("case", ROLES)
def test_a_microphone_s_role(case):
    traits, hint, role = ROLES[case]
    decision = microphone_role(traits, hint)
    assert ("idle" if decision.idle else decision.role) == role


def are_one_source(names="AB", hints=(None, None), drums=False, apart=(), **figures):
    """With `drums`, the first channel is one dry hit, and the second rings on after it."""
    figures = {"similarity": 0.1, "coherence": 0.2, "in_step": 0.3, "lag_ms": 1} | figures
    both = {name: np.array([[0, value], [value, 0]]) for name, value in figures.items()}
    pairs = SimpleNamespace(
        **both, lag=both["lag_ms"] * RATE // 1000, gcc=np.zeros((2, 2, 2 * MAX_LAG + 1)), noise=np.ones((2, 2))
    )
    decays = np.exp(-np.arange(RATE) / RATE / np.array([[0.02], [0.5]]))
    excerpts = SimpleNamespace(samples=np.float32([decays * np.random.default_rng(0).standard_normal(RATE)]))
    measures = Measures(excerpts, pairs, both["in_step"], np.full(2, 0.01 if drums else 0.5))
    tracks = [Candidate(name, (row,), hint) for row, (name, hint) in enumerate(zip(names, hints, strict=True))]
    return find_sources(measures, tracks, [0, 1], apart).together(0, 1)


ALIKE = {"similarity": 0.68}
DISTORTED = {"similarity": 0.55, "coherence": 0.7}
KICK = {"names": ("Kick in", "Kick out")}
SOURCES = {  # the figures, and whether the two have one source
    "two microphones on an amplifier": (ALIKE, True),
    "sides that are set apart": (ALIKE | {"apart": (0, 1)}, False),
    "one side that is set apart": (ALIKE | {"apart": (1,)}, True),
    "the other side": (ALIKE | {"apart": (0,)}, True),
    "drums with different names": (ALIKE | {"names": ("Snare", "Tom")}, False),
    "an overhead that is mostly snare": (ALIKE | {"hints": (Role.CLOSE, Role.OVERHEAD)}, False),
    "a less alike pair, in step": ({"similarity": 0.5, "in_step": 0.85}, True),
    "a distorted amplifier": (DISTORTED, True),
    "a neighbour's loud bleed": (DISTORTED | {"in_step": 0.7}, False),
    "loud bleed from afar": (DISTORTED | {"lag_ms": 8}, False),
    "faint bleed in the pauses": (DISTORTED | {"similarity": 0.3}, False),
    "a snare's two heads": ({"in_step": 0.92}, True),
    "the same hits, a little further apart": ({"in_step": 0.97, "lag_ms": 4}, True),
    "the same hits across the stage": ({"in_step": 0.97, "lag_ms": 15}, False),
    "a part that is doubled": ({"in_step": 0.97, "coherence": 0.01}, False),
    "a kick's two microphones": (KICK | {"in_step": 0.75}, True),
    "the same names, from two takes": (KICK | {"in_step": 0.75, "coherence": 0.01}, False),
    "a tom that holds the snare": (ALIKE | {"drums": True}, False),
    "a second microphone that rings": (ALIKE | {"drums": True, "coherence": 0.95}, True),
    "the same, named for its place": (ALIKE | {"drums": True, "names": ("Cajon front", "Cajon back")}, True),
    "the same, named for its drum": (ALIKE | {"drums": True, "names": ("Kick D112", "BD 47")}, True),
}


@pytest.mark.parametrize("case", SOURCES)
def test_one_source_or_two(case):
    figures, is_one = SOURCES[case]
    assert are_one_source(**figures) == is_one
