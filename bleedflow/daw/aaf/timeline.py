"""Follow an AAF's compositions down to the sound that they play: composition, master mob, source mob."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

from bleedflow.clips.slates import slate_in, spelt
from bleedflow.daw.items import LONGEST_S
from bleedflow.errors import InputError

MOST_STEPS, DEEPEST = 1_000_000, 100  # far beyond any true edit. Nesting can multiply a small file's parts without end
_COMBINER = "6b46dd7a-132d-4856-ab21-8b751d8462ec"  # its inputs are a clip's channels. Its name differs by program
_ROUNDED_S = 0.1  # Resolve ends an effect's input on a frame
_FIX = "Export the AAF again from the editor's program."


@dataclass(frozen=True)
class Timecode:
    """A composition's clock: its first frame, the frames that pass in a second, and the labels that a second has."""

    start: int = 0
    rate: Fraction = Fraction(25)
    labels: int = 25
    drops: bool = False

    def at(self, position_s: float) -> str:
        frame = self.start + int(position_s * self.rate + 1e-6)
        if self.drops:  # the first labels of each minute are left out, but for every tenth minute
            dropped = self.labels // 15
            minute = 60 * self.labels - dropped
            tens, within = divmod(frame, 10 * minute + dropped)
            frame += dropped * (9 * tens + max(within - dropped, 0) // minute)
        seconds, frames = divmod(frame, self.labels)
        clock = f"{seconds // 3600 % 24:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
        return f"{clock}{';' if self.drops else ':'}{frames:02}"


@dataclass(frozen=True)
class Use:
    """A stretch of a source's sound on a track.

    Attributes
    ----------
    source, urls : str, tuple of str
        The source mob's id, and where its file was when the AAF was made.
    name, master : str
        The clip's name, and the id of the master mob that gives it.
    side : int
        Which channel of a multichannel track it fills.
    channel : int or None
        Which channel of its file it plays, from 0, if the AAF says so.
    fault : str
        Why it cannot be cleaned.
    """

    composition: int
    timecode: Timecode
    track: str
    track_id: str
    position_s: float = 0.0
    offset_s: float = 0.0
    length_s: float = 0.0
    source: str = ""
    urls: tuple[str, ...] = ()
    name: str = ""
    master: str = ""
    slate: str = ""
    side: int = 0
    channel: int | None = None
    fault: str = ""


def uses_in(edit: Any, path: Path) -> list[Use]:
    """Return all that the top compositions of an open AAF play, track by track."""
    compositions = sorted(edit.content.compositionmobs(), key=lambda mob: str(mob.mob_id))
    top = [mob for mob in compositions if mob.usage == "Usage_TopLevel"] or [m for m in compositions if not m.usage]
    walker, uses = _Walker(edit, path), list[Use]()
    for number, mob in enumerate(top):
        timecode, slots = _timecode(mob), [slot for slot in mob.slots if _is_sound(slot)]
        for place, slot in enumerate(slots, 1):
            name = slot.name or f"A{slot['PhysicalTrackNumber'].value or place}"
            use = Use(number, timecode, name, f"{number}.{slot.slot_id}")
            uses += walker.slot(mob, slot, _Window(Fraction(0), Fraction(LONGEST_S), Fraction(0)), use, ())
    return uses


@dataclass(frozen=True)
class _Window:
    """The seconds of a segment that are played, and where its start lies on the timeline."""

    start_s: Fraction
    stop_s: Fraction
    origin_s: Fraction

    def part(self, at_s: Fraction, length_s: Fraction) -> "_Window":
        """Return the window of a part that begins at `at_s`."""
        return _Window(max(self.start_s - at_s, Fraction(0)), min(self.stop_s - at_s, length_s), self.origin_s + at_s)

    def later(self, by_s: Fraction) -> "_Window":
        """Return the window of a source that is played from `by_s` on."""
        return _Window(self.start_s + by_s, self.stop_s + by_s, self.origin_s - by_s)


class _Walker:
    def __init__(self, edit: Any, path: Path) -> None:
        self._mobs, self._path, self._steps = edit.content.mobs, path, 0

    def slot(self, mob: Any, slot: Any, window: _Window, use: Use, above: tuple[str, ...]) -> Iterator[Use]:
        if (here := f"{mob.mob_id} {slot.slot_id}") in above:
            raise InputError("is a damaged AAF: its clips refer to each other in a circle", self._path, _FIX)
        rate = Fraction(slot.edit_rate)
        window = window.later((slot["Origin"].value or 0) / rate)
        if type(mob).__name__ == "SourceMob":
            yield _placed(self._of_source(mob, slot, use), window)
            return
        if type(mob).__name__ == "MasterMob":
            notes = {note.name.casefold(): str(note.value) for note in mob.get("UserComments") or ()}
            slate = spelt(notes.get("scene", ""), notes.get("take", "")) or slate_in(mob.name or "")
            use = replace(use, name=mob.name or "", master=str(mob.mob_id), slate=slate)
        yield from self._segment(slot.segment, rate, window, use, (*above, here))

    def _segment(
        self, segment: Any, rate: Fraction, window: _Window, use: Use, above: tuple[str, ...]
    ) -> Iterator[Use]:
        self._steps += 1
        if self._steps > MOST_STEPS or len(above) > DEEPEST:
            raise InputError("is past a limit: its clips are too many, or nested too deep", self._path, _FIX)
        kind = type(segment).__name__
        window = window if segment.length is None else window.part(Fraction(0), segment.length / rate)
        if window.start_s >= window.stop_s:
            return
        if kind == "SourceClip":
            yield from self._source_clip(segment, rate, window, use, above)
        elif kind == "Sequence":
            at_s = Fraction(0)
            for part in segment.components:
                length_s = (part.length or 0) / rate
                if type(part).__name__ != "Transition":
                    yield from self._segment(part, rate, window.part(at_s, length_s), use, (*above, ""))
                at_s += -length_s if type(part).__name__ == "Transition" else length_s  # its neighbours overlap
        else:
            for part, its_use in _inputs(segment, rate, use):
                yield from self._segment(part, rate, window, its_use, (*above, ""))

    def _source_clip(
        self, clip: Any, rate: Fraction, window: _Window, use: Use, above: tuple[str, ...]
    ) -> Iterator[Use]:
        mob = self._mobs.get(clip.mob_id) if clip.mob_id else None
        slot = next((slot for slot in mob.slots if slot.slot_id == clip.slot_id), None) if mob else None
        if slot is not None:
            channels = sorted(clip["ChannelIDs"].value or ()) if "ChannelIDs" in clip else []
            use = replace(use, channel=channels[0] - 1) if len(channels) == 1 else use
            yield from self.slot(mob, slot, window.later((clip.start or 0) / rate), use, above)
        elif clip.mob_id and clip.mob_id.int:
            yield _placed(replace(use, fault="its source is not in the AAF"), window)

    @staticmethod
    def _of_source(mob: Any, slot: Any, use: Use) -> Use:
        locators = [each for each in mob.descriptor.get("Locator") or () if "URLString" in each]
        number = slot["PhysicalTrackNumber"].value
        return replace(
            use,
            source=str(mob.mob_id),
            urls=tuple(each["URLString"].value for each in locators),
            name=use.name or mob.name or "",
            slate=use.slate or slate_in(mob.name or ""),
            channel=use.channel if use.channel is not None or not number else number - 1,
        )


def _inputs(segment: Any, rate: Fraction, use: Use) -> list[tuple[Any, Use]]:
    """Return what is heard through an effect, a nest or a choice."""
    kind = type(segment).__name__
    if kind == "OperationGroup":
        operation, parts = segment.operation, list(segment.segments)
        is_warped = "IsTimeWarp" in operation and operation["IsTimeWarp"].value
        if is_warped or any(abs(part.length - segment.length) / rate > _ROUNDED_S for part in parts):
            use = replace(use, fault="it is stretched")
        elif "Rendering" in segment:
            use = replace(use, fault="an effect was rendered on it")
        combines = str(operation.auid) == _COMBINER
        return [(part, replace(use, side=side) if combines else use) for side, part in enumerate(parts)]
    if kind == "NestedScope":
        return [(part, use) for part in segment.slots]
    if kind == "Selector":
        return [(segment["Selected"].value, use)]
    return [(segment["Choices"][0], use)] if kind == "EssenceGroup" else []


def _placed(use: Use, window: _Window) -> Use:
    position_s, length_s = window.origin_s + window.start_s, window.stop_s - window.start_s
    return replace(use, position_s=float(position_s), offset_s=float(window.start_s), length_s=float(length_s))


def _is_sound(slot: Any) -> bool:
    return type(slot).__name__ == "TimelineMobSlot" and "sound" in (slot.media_kind or "").casefold()


def _timecode(mob: Any) -> Timecode:
    """The first of the timecode tracks is the master. Others give the same time at other rates."""
    clocks = [slot for slot in mob.slots if "timecode" in (slot.media_kind or "").casefold()]
    for slot in sorted(clocks, key=lambda slot: slot["PhysicalTrackNumber"].value or 1):
        for part in getattr(slot.segment, "components", [slot.segment]):
            if type(part).__name__ == "Timecode" and part.fps > 0:
                rate = Fraction(slot.edit_rate)
                if rate > 2 * part.fps + 1:  # its track counts samples
                    frames_per_s = Fraction(1000 * part.fps, 1001 if part.drop else 1000)
                    return Timecode(part.start, frames_per_s, part.fps, bool(part.drop))
                return Timecode(part.start, rate, round(rate), bool(part.drop) and round(rate) % 30 == 0)
    return Timecode()
