"""The role of a track that may be a microphone: close, DI, overhead, room, boom, or an effect return after all.

A telling name decides. Otherwise the log odds that it is a player's microphone do:

    odds = 11.3 - 15.3 follows + 0.65 lead in dB - 0.5 lateness in dB + 18 focus - 25 cymbals

Only a song with drums has cymbals. In any other, up to 9 is added for hearing hardly later than the others, since
players in unison follow each other too. The weights are rounded from a logistic regression on the benchmark's sessions.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bleedflow.dsp.arrays import Flags, Indices
from bleedflow.roles import Role
from bleedflow.song.estimate import Estimate
from bleedflow.song.evidence.envelopes import Figure
from bleedflow.song.evidence.own_sound import OwnSound
from bleedflow.song.evidence.pairs import CLEAR
from bleedflow.song.evidence.table import Table
from bleedflow.song.names import listed
from bleedflow.song.roles.decision import COST, Candidate, Decision
from bleedflow.track_names import STRUCK

_LEAD_DB, _LATE_DB = (-4, 6), (-4, 4)  # beyond these the formula learns no more
_AMONG_PLAYERS_DB = (1.8, 3.8)  # a lateness: that of a player in unison, and the least of a distant microphone
_DRUM, _KICK_OR_SNARE = 0.6, (0.8, 0.9)  # as `struck` gives them
_MOST_ERROR = 1.0  # of the odds. The halves differ by more if a player is heard in only one, which is enough
_SURE = COST + 1  # log odds. Below them a role is marked for a look
_BEYOND_DOUBT, _BEYOND_DOUBT_DB = 6.0, 4.0  # no distant microphone of the survey has both these odds and this lead
_ONLY_FOLLOWS, _NEVER_PLAYS = 0.8, 0.12  # an idle microphone follows more, and has less of a `solo`
_DECAY_OF_OTHERS = 0.45  # `follows` times `tail`. Reverbs reach 0.55 or more, and microphones 0.3 at most
_ACROSS_A_KIT_MS = 5.0
_CYMBALS = (0.01, 0.05)  # an `own_treble`: an idle tom has less than the first, and cymbals give more than the second
_BRIGHT = 0.25  # the least share of treble in an overhead's energy, if the cymbals are played
_SENT = 0.1  # the similarity that a mix or a return has with a track that is sent to it
_SEALED = 0.8 * CLEAR  # an audibility that is safely within chance

_KINDS: dict[Role | None, str] = {
    Role.OVERHEAD: "an overhead",
    Role.ROOM: "a room microphone",
    Role.BOOM: "a boom",
    Role.MIX: "a mix",
    Role.RETURN: "an effect return",
    Role.CLICK: "a click",
    Role.TIMECODE: "timecode",
    Role.DI: "a DI",
}


@dataclass(frozen=True, eq=False)
class Microphones:
    """`track_of` gives each channel's number in `tracks`. `others[m, n]` is set where n plays, on another source."""

    table: Table
    tracks: Sequence[Candidate]
    track_of: Indices
    others: Flags

    @cached_property
    def sound(self) -> OwnSound:
        return self.table.own_sound(self.others)

    @cached_property
    def kit(self) -> float:
        """How surely the song has drums, from 0 to 1."""
        is_named = any(track.says.instrument in (*STRUCK, "kit") for track in self.tracks)
        struck = self.table.struck[self.others.any(axis=0)].max(initial=0)
        return max(is_named, float(np.interp(struck, _KICK_OR_SNARE, (0, 1))))

    @cached_property
    def figures(self) -> dict[str, Figure]:
        """The columns of the table from which roles are decided, and the odds that they give."""
        sound, by_pair = self.sound, zip(self.table.pairs.lateness_db.mean(axis=0), self.others, strict=True)
        late_db = np.array([np.quantile(row[others], 0.75) if others.any() else 0 for row, others in by_pair])
        cymbals = self.kit * sound.own_treble * np.minimum(sound.treble / (2 * _BRIGHT), 1)
        odds = 11.3 - 15.3 * sound.follows + 0.65 * np.clip(sound.lead_db, *_LEAD_DB) + 18 * sound.focus - 25 * cymbals
        odds += (1 - self.kit) * np.interp(late_db, _AMONG_PLAYERS_DB, (9, 0)) - 0.5 * np.clip(late_db, *_LATE_DB)
        columns = {"follows": sound.follows, "lead_db": sound.lead_db, "focus": sound.focus, "cymbals": cymbals}
        once = {"late_db": late_db, "struck": self.table.struck}
        return columns | {name: np.broadcast_to(each, odds.shape) for name, each in once.items()} | {"odds": odds}

    def decide(self, track: Candidate) -> Decision:
        """Return the role of a track, with its row of the table."""
        row = {name: Estimate.of(figure[:, list(track.rows)]) for name, figure in self.figures.items()}
        decision, named = track.given or self._role(track, row), track.says.instrument
        by_sound = "drum" if self.kit and row["struck"].value > _DRUM and not named else ""
        drum = track.drum or (named if named in STRUCK else by_sound)
        return replace(decision, drum=drum if decision.role.is_cleaned and drum != "none" else "", evidence=row)

    def _role(self, track: Candidate, row: dict[str, Estimate]) -> Decision:
        rows, hint, hears, odds = list(track.rows), track.hint, self._hears(track), row["odds"]
        odds = replace(odds, error=min(odds.error, _MOST_ERROR))
        follows = row["follows"].low * (self.sound.solo[rows].max() < _NEVER_PLAYS)
        if follows * self.sound.tail[rows].mean() > _DECAY_OF_OTHERS and not (hint and hint.is_reference):
            return Decision(Role.RETURN, "It holds only the decay of other tracks.", doubtful=hint is not Role.RETURN)
        if hint and hint in _KINDS:
            if odds.low > _BEYOND_DOUBT and row["lead_db"].low > _BEYOND_DOUBT_DB and self._may_mislead(track):
                reason = f"Its sound reaches it long before the others, so it is not taken for {_KINDS[hint]}."
                return Decision(Role.CLOSE, reason, doubtful=True)
            return Decision(hint, f"It is named like {_KINDS[hint]}.")
        is_idle = odds.low <= COST and follows > _ONLY_FOLLOWS and row["late_db"].value > 0
        if is_idle and (hint is Role.CLOSE or self._is_under_cymbals(rows)):
            reason = f"It holds little but bleed, from {listed(hears)}." if hears else "It holds little but bleed."
            return Decision(Role.CLOSE, reason, doubtful=track.says.instrument != "tom", idle=True)
        if hint is Role.CLOSE:
            return Decision(Role.CLOSE, "It is named like a player's microphone.")
        if odds.low <= COST and (self.table.shares_sound & self.others)[rows].any():
            return self._distant(rows, listed(hears or ["the others"]))
        if self._is_sealed(rows):
            return Decision(Role.DI, "It hears nothing of the room.")
        reason = "Its sound reaches it first." if row["lead_db"].low > 2 else "The other tracks do not account for it."
        return Decision(Role.CLOSE, reason, doubtful=bool(odds.low < _SURE and hears))

    def _distant(self, rows: list[int], heard: str) -> Decision:
        drums = self.table.pairs.linked[rows] & self.others[rows] & (self.table.struck > _DRUM)
        if not self.kit:
            reason = f"It hears {heard} late, as a boom or another distant microphone does."
        elif not drums.any() or np.median(self.table.apart_ms[rows][drums]) <= _ACROSS_A_KIT_MS:
            return Decision(Role.OVERHEAD, f"It hears {heard}, and has no drum of its own.", doubtful=True)
        else:
            reason = f"It hears {heard} from a distance, and has little sound of its own."
        return Decision(Role.ROOM, reason, doubtful=True)

    def _hears(self, track: Candidate) -> list[str]:
        """Return the tracks whose sound it hears no sooner than they do, those that it holds most of first."""
        pairs, rows = self.table.pairs, list(track.rows)
        held = (pairs.similarity * (pairs.audibility > CLEAR) * self.others)[rows].max(axis=0)
        return [self.tracks[n].name for n in dict.fromkeys(self.track_of[np.argsort(-held)[: np.count_nonzero(held)]])]

    def _may_mislead(self, track: Candidate) -> bool:
        """Whether its name may be a player's. Cymbals are an overhead's own sound, and a DI has only its own."""
        rows, pairs = list(track.rows), self.table.pairs
        if not self._hears(track) or track.hint is Role.BOOM:
            return False
        if track.hint and track.hint.is_reference:
            return not (track.says.instrument or self._partners(rows).any() or (self.kit and track.hint.is_ambient))
        return not (self.others[rows] & (np.abs(pairs.lag[rows]) <= 1) & (pairs.similarity[rows] > _SENT)).any()

    def _is_under_cymbals(self, rows: list[int]) -> bool:
        """Whether an overhead, which hears later, has cymbals that it has next to nothing of."""
        later, cymbals = self.table.pairs.lateness_db[:, :, rows].mean(axis=(0, 2)) > 0, self.sound.own_treble[0]
        bright = (cymbals > _CYMBALS[1]) & (self.sound.treble > _BRIGHT)
        overheads = self.others[rows[0]] & later & bright & (self.figures["odds"][0] < COST)
        return bool(self.kit and cymbals[rows].max() < _CYMBALS[0] and overheads.any())

    def _is_sealed(self, rows: list[int]) -> bool:
        """Whether it hears nothing of the room, though a microphone on its source clearly does."""
        clearest = (self.table.pairs.audibility * self.others[rows[0]]).max(axis=1)
        return bool(clearest[rows].max() < _SEALED and clearest[self._partners(rows)].max(initial=0) > 2 * CLEAR)

    def _partners(self, rows: list[int]) -> Flags:
        return np.asarray(self.others.any(axis=0) & ~self.others[rows[0]] & (self.track_of != self.track_of[rows[0]]))
