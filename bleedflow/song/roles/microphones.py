"""The role of a track that may be a microphone: close, DI, overhead, room, or an effect return after all."""

from dataclasses import dataclass

from bleedflow.roles import Role
from bleedflow.song.names import listed
from bleedflow.song.roles.decision import Verdict

OWN_SOUND = 0.3  # this share of a track is beyond doubt its own
LEADS_DB = -2.5  # and so is a sound that the others hear so much more after it than before

_KINDS = {
    Role.OVERHEAD: "an overhead",
    Role.ROOM: "a room microphone",
    Role.MIX: "a mix",
    Role.RETURN: "an effect return",
    Role.CLICK: "a click",
    Role.TIMECODE: "timecode",
    Role.DI: "a DI",
}


@dataclass(frozen=True)
class Evidence:
    """What the audio says about one track. The first five figures are those of `Ownership`.

    Attributes
    ----------
    ring : float
        Its `treble_sustain`.
    linked : bool
        It has a sound in common with a track on another source.
    hears : tuple of str
        The sources that it hears no sooner than their own tracks do, the clearest first.
    hears_most : str
        The player whose sound it holds most of.
    through_air : bool
        One of them reaches it with a delay.
    over_drums : bool
        It stands within a few metres of a drum, in a song with several.
    behind : bool
        It hears a player, or the other tracks together, far more clearly than they hear it. Those in unison do not.
    beside_player, beside_drum : bool
        It stands within half a metre of a microphone that has a sound of its own, or of a drum's.
    under_overhead : bool
        Another track has twice its treble, and hears the same sounds later or holds the cymbals.
    fed : bool
        Much of it is another track with no delay at all.
    sealed : bool
        It hears nothing of the room, though another track on its source clearly does.
    shadows : bool
        Its level follows that of one other source so closely that it may be a second microphone on it.
    quieter_db : float
        How far its level lies below that of the tracks that it hears.
    """

    own: float
    follows: float
    tail: float
    late_db: float
    bright: float
    ring: float
    linked: bool
    hears: tuple[str, ...]
    hears_most: str
    through_air: bool
    over_drums: bool
    behind: bool
    beside_player: bool
    beside_drum: bool
    under_overhead: bool
    fed: bool
    sealed: bool
    shadows: bool
    quieter_db: float

    @property
    def has_own_sound(self) -> bool:
        return self.own >= OWN_SOUND or self.late_db <= LEADS_DB

    @property
    def only_follows(self) -> bool:
        """Whether the others account for all of it. The later it hears them, the more is put down to the room."""
        return self.follows >= 0.55 and self.own < min(0.05 + 0.04 * self.late_db, 0.2)

    @property
    def holds_other_drums(self) -> bool:
        """Whether it stands in a kit, and the other tracks account for all of it. A tom's ring may still lead them."""
        leads_as_a_drum = self.late_db <= -4 and self.ring < 0.08
        accounted_for = self.follows >= 0.75 and self.own < 0.04 and not leads_as_a_drum
        return self.over_drums and (self.only_follows or accounted_for)

    @property
    def stands_back(self) -> bool:
        """Whether it hears the players from further off than they hear each other."""
        return self.through_air and self.behind and self.late_db > 0.5

    @property
    def hears_cymbals(self) -> bool:
        """Whether its sound is a bright ringing above a kit, which the drums' microphones hear about as soon."""
        rings_on = self.behind and self.bright >= 0.5 and self.ring >= 0.3  # three times as long as a hi-hat
        return self.over_drums and self.late_db > -3 and (rings_on or (self.bright >= 0.7 and self.ring >= 0.08))


def microphone_role(heard: Evidence, hint: Role | None) -> Verdict:
    """Weigh the audio against the name."""
    if heard.only_follows and heard.tail >= 0.8 and not (hint and hint.is_ambient):
        return Verdict(
            Role.RETURN, "It holds only the decay of other tracks, and no direct sound.", hint is not Role.RETURN
        )
    if hint in _KINDS and hint is not None and not _belies(heard, hint):
        return Verdict(hint, f"It is named like {_KINDS[hint]}, and {_support(heard, hint)}.")
    if hint in (None, Role.CLOSE) and _is_idle(heard, hint):
        reason = f"It stands among the players, and holds little but bleed, most of it from {heard.hears_most}."
        return Verdict(Role.CLOSE, reason, doubtful=True, idle=True)
    if heard.only_follows and heard.stands_back:
        reason = f"It hears {listed(heard.hears)} after their own microphones do, and has no sound of its own"
        return Verdict(Role.OVERHEAD if heard.over_drums else Role.ROOM, f"{reason}.", doubtful=True)
    if (heard.hears_cymbals or heard.holds_other_drums) and hint is not Role.CLOSE:
        return Verdict(Role.OVERHEAD, "It hears the cymbals, and the drums from a distance.", doubtful=True)
    if heard.sealed:
        return Verdict(Role.DI, "It hears nothing of the room.")
    if heard.late_db <= LEADS_DB and heard.linked:
        reason = "Its sound reaches it before the other microphones."
    elif heard.linked:
        reason = "It has a sound of its own, which the other tracks do not account for."
    else:
        reason = "It has no clear sound in common with any other source."
    if hint in _KINDS and hint is not None:
        return Verdict(Role.CLOSE, f"{reason} So it is not taken for {_KINDS[hint]}, despite its name.", doubtful=True)
    return Verdict(Role.CLOSE, reason)


def _is_idle(heard: Evidence, hint: Role | None) -> bool:
    """Whether it is a close microphone into which little or nothing is played, and no room microphone."""
    if not heard.hears:
        return False
    named = hint is Role.CLOSE
    if heard.over_drums:
        in_the_kit = heard.under_overhead and (heard.beside_drum or heard.late_db < 2)
        return heard.holds_other_drums and (named or in_the_kit)
    if not (heard.only_follows and heard.through_air and heard.behind):
        return False
    # A distant microphone on one singer has no sound of its own either, whatever its name.
    many = len(heard.hears) > 1 and not heard.shadows
    return (named and heard.quieter_db >= 15) or (many and (named or (heard.beside_player and heard.late_db < 1)))


def _belies(heard: Evidence, hint: Role) -> bool:
    """Whether the audio clearly speaks against the name."""
    if hint in (Role.DI, Role.CLICK, Role.TIMECODE):
        return bool(heard.hears)
    if not heard.linked or heard.only_follows:
        return False
    if hint.is_ambient and heard.over_drums:  # the cymbals, and drums with no microphone, are an overhead's own
        return heard.late_db < -4 and heard.ring < 0.08
    if hint.is_ambient:
        return heard.has_own_sound
    return not heard.fed and (heard.has_own_sound or (heard.follows < 0.5 and heard.tail < 0.8))


def _support(heard: Evidence, hint: Role) -> str:
    if hint is Role.DI:
        return "hears nothing of the room"
    if hint.is_ambient and heard.hears:
        return f"hears {listed(heard.hears)}"
    return "its sound does not speak against that"
