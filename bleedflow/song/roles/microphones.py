"""The role of a track that may be a microphone: close, DI, overhead, room, or an effect return after all.

An idle microphone is a close one into which nobody plays. It loses nearly all its sound when it is cleaned, so that
decision asks for the most evidence.
"""

from bleedflow.roles import Role
from bleedflow.song.names import listed
from bleedflow.song.roles.decision import Decision
from bleedflow.song.roles.traits import LATER_DB, Traits

# A track only follows the others if they account for over half of its level, and it has almost no sound of its own. The
# later it hears them, the more of what seems its own is put down to the room.
_FOLLOWS = 0.55
_LEAST_OWN, _OWN_PER_LATE_DB, _MOST_OWN = 0.05, 0.04, 0.2
_KIT_FOLLOWS, _KIT_OWN = 0.75, 0.04  # the same in a kit, where a tom's ring can make it seem early
_ALL_TAIL = 0.8  # a room microphone has more direct sound than the fifth that this leaves

_DRUM_LEADS_DB, _DRUM_SUSTAIN = -4.0, 0.08  # a drum's own microphone is at least so early, and so dry
_BRIGHT = 0.7  # the share of treble in cymbals that are played with the drums
_RINGING_BRIGHT, _RINGING_SUSTAIN = 0.5, 0.3  # less is enough if they ring three times as long as a hi-hat

_IN_THE_KIT_DB, _AMONG_PLAYERS_DB = 2.0, 1.0  # an idle microphone is less late than this, and a distant one later
_DISTANT_DB = 0.5  # a room microphone is later. A quiet player among 64 passes every other test for one
_UNUSED_DB = 15.0  # a microphone that is in use is seldom set so far below the others

_KINDS: dict[Role | None, str] = {
    Role.OVERHEAD: "an overhead",
    Role.ROOM: "a room microphone",
    Role.MIX: "a mix",
    Role.RETURN: "an effect return",
    Role.CLICK: "a click",
    Role.TIMECODE: "timecode",
    Role.DI: "a DI",
}


def microphone_role(track: Traits, hint: Role | None) -> Decision:
    """Weigh the audio against the role that the name hints at. The first rule that fits decides."""
    if _only_follows(track) and track.tail >= _ALL_TAIL and not (hint and hint.is_ambient):
        reason = "It holds only the decay of other tracks, and no direct sound."
        return Decision(Role.RETURN, reason, doubtful=hint is not Role.RETURN)
    if hint and hint in _KINDS and not _contradicts(track, hint):
        return Decision(hint, f"It is named like {_KINDS[hint]}, and {_support(track, hint)}.")
    if hint in (None, Role.CLOSE) and _is_idle(track, named_close=hint is Role.CLOSE):
        reason = f"It stands among the players, and holds little but bleed, most of it from {track.hears_most}."
        return Decision(Role.CLOSE, reason, doubtful=True, idle=True)
    if _is_distant(track):
        reason = f"It hears {listed(track.hears)} after their own microphones do, and has no sound of its own."
        return Decision(Role.OVERHEAD if track.over_drums else Role.ROOM, reason, doubtful=True)
    if track.over_drums and (_hears_cymbals(track) or _holds_other_drums(track)) and hint is not Role.CLOSE:
        return Decision(Role.OVERHEAD, "It hears the cymbals, and the drums from a distance.", doubtful=True)
    if track.sealed:
        return Decision(Role.DI, "It hears nothing of the room.")
    reason = _why_close(track)
    if hint in _KINDS:
        return Decision(Role.CLOSE, f"{reason} So it is not taken for {_KINDS[hint]}, despite its name.", doubtful=True)
    return Decision(Role.CLOSE, reason)


def _only_follows(track: Traits) -> bool:
    return track.follows >= _FOLLOWS and track.own < min(_LEAST_OWN + _OWN_PER_LATE_DB * track.late_db, _MOST_OWN)


def _is_distant(track: Traits) -> bool:
    return _only_follows(track) and track.stands_back and track.late_db > _DISTANT_DB


def _leads_as_a_drum(track: Traits) -> bool:
    return track.late_db <= _DRUM_LEADS_DB and track.sustain < _DRUM_SUSTAIN


def _holds_other_drums(track: Traits) -> bool:
    """Whether the other tracks account for all of a track that stands in a kit."""
    accounted_for = track.follows >= _KIT_FOLLOWS and track.own < _KIT_OWN
    return _only_follows(track) or (accounted_for and not _leads_as_a_drum(track))


def _hears_cymbals(track: Traits) -> bool:
    """Whether its sound is a bright ringing, which the drums' microphones hear about as soon."""
    bright = _RINGING_BRIGHT if track.sustain >= _RINGING_SUSTAIN else _BRIGHT
    return track.bright >= bright and track.sustain >= _DRUM_SUSTAIN and track.late_db > _DRUM_LEADS_DB


def _is_idle(track: Traits, named_close: bool) -> bool:
    if track.over_drums:
        in_the_kit = track.under_overhead and (track.beside_player or track.late_db < _IN_THE_KIT_DB)
        return _holds_other_drums(track) and (named_close or in_the_kit)
    if not (_only_follows(track) and track.stands_back):
        return False
    # A distant microphone on one singer has no sound of its own either, whatever its name.
    hears_several = len(track.hears) > 1 and not track.shadows
    if named_close:
        return hears_several or track.quieter_db >= _UNUSED_DB
    return hears_several and track.beside_player and track.late_db < _AMONG_PLAYERS_DB


def _contradicts(track: Traits, hint: Role) -> bool:
    """Whether the audio clearly speaks against the name."""
    if hint in (Role.DI, Role.CLICK, Role.TIMECODE):
        return bool(track.hears)
    if not hint.is_ambient:
        return track.linked and track.has_own_sound and not track.fed
    # The cymbals, and any drums with no microphone, are an overhead's own sound.
    return track.linked and (_leads_as_a_drum(track) if track.over_drums else track.has_own_sound)


def _support(track: Traits, hint: Role) -> str:
    if hint is Role.DI:
        return "hears nothing of the room"
    if hint.is_ambient and track.hears:
        return f"hears {listed(track.hears)}"
    return "its sound does not speak against that"


def _why_close(track: Traits) -> str:
    if not track.linked:
        return "It has no clear sound in common with any other source."
    if track.late_db <= -LATER_DB:
        return "Its sound reaches it before the other microphones."
    return "It has a sound of its own, which the other tracks do not account for."
