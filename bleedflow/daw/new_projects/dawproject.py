"""A DAWproject with a song's cleaned tracks in one group, and its originals in another that is muted.

The audio is packed inside, as DAWs do themselves, so that the file opens wherever it is moved.
"""

import re
import tempfile
from collections.abc import Mapping, Sequence
from itertools import count
from operator import itemgetter
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement
from zipfile import ZipFile

from bleedflow import __version__
from bleedflow.audio import AudioFile, Reader, probe, write_wav
from bleedflow.daw.markers import Marker
from bleedflow.daw.new_projects.strips import Strip, strips_of
from bleedflow.file_names import safe_part
from bleedflow.song import Piece, Song

_NOT_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")
_BLOCK_SAMPLES = 1 << 16
_LONGEST_STEM_BYTES = 200  # a DAW may unpack the audio, and most disks end a name at 255
_PACKED_AS_THEY_ARE = (".wav", ".aif", ".aiff", ".flac")


def write_dawproject(song: Song, destination: Path, cleaned: Mapping[Path, Path], markers: Sequence[Marker]) -> None:
    """Write the project to `destination`. `cleaned` leads from each original to its cleaned copy."""
    with ZipFile(destination, "w", strict_timestamps=False) as archive:
        writer = _Writer(archive, destination.parent)
        strips = strips_of(song)
        writer.add_group("Cleaned", strips, {path: probe(copy) for path, copy in cleaned.items()}, muted=False)
        writer.add_group("Original", strips, {file.path: file for file in song.files}, muted=True)
        writer.add_markers(markers)
        metadata = Element("MetaData")
        SubElement(metadata, "Title").text = _text(song.name)
        for name, root in (("project.xml", writer.finish()), ("metadata.xml", metadata)):
            ElementTree.indent(root)
            archive.writestr(name, ElementTree.tostring(root, "UTF-8", xml_declaration=True))


def _text(name: str) -> str:
    return _NOT_XML.sub("\ufffd", name)


class _Writer:
    """Builds project.xml, and packs the audio that it names."""

    def __init__(self, archive: ZipFile, scratch: Path) -> None:
        self._archive, self._scratch = archive, scratch
        self._ids = (f"id{number}" for number in count())
        self._members: dict[tuple[Path, tuple[int, ...]], str] = {}
        self._root = Element("Project", version="1.0")
        SubElement(self._root, "Application", name="bleedflow", version=__version__)
        transport = SubElement(self._root, "Transport")
        SubElement(transport, "Tempo", unit="bpm", value="120")
        SubElement(transport, "TimeSignature", numerator="4", denominator="4")
        self._structure = SubElement(self._root, "Structure")
        self._arrangement = SubElement(self._root, "Arrangement")
        self._lanes = SubElement(self._arrangement, "Lanes", timeUnit="seconds")

    def add_group(self, name: str, strips: list[Strip], files: Mapping[Path, AudioFile], *, muted: bool) -> None:
        group, bus = self._track(self._structure, name, "tracks", "submix", "master", muted=muted)
        for strip in strips:
            title = strip.name if muted else f"{strip.name} (cleaned)"
            track, channel = self._track(group, title, "audio", "regular", bus.attrib["id"], muted=strip.muted)
            channel.set("audioChannels", str(max(len(piece.channels) for piece in strip.pieces)))
            SubElement(channel, "Pan", unit="normalized", min="0", max="1", value=f"{(strip.pan + 1) / 2:g}")
            clips = SubElement(SubElement(self._lanes, "Lanes", track=track.attrib["id"]), "Clips")
            for piece in strip.pieces:
                self._clip(clips, strip, piece, files[piece.file.path], name.lower())

    def add_markers(self, markers: Sequence[Marker]) -> None:
        if markers:  # the schema allows no empty list
            lane = SubElement(self._arrangement, "Markers", timeUnit="seconds")
            ends = [(each.stop_s, f"End of {each.name}") for each in markers if each.is_region]  # it has no regions
            for time_s, name in sorted([*ends, *((each.position_s, each.name) for each in markers)], key=itemgetter(0)):
                SubElement(lane, "Marker", time=repr(float(time_s)), name=_text(name))

    def finish(self) -> Element:
        master = SubElement(self._structure, "Track", id=next(self._ids), name="Master", contentType="audio")
        SubElement(master, "Channel", id="master", role="master", audioChannels="2")
        for channel in self._root.iter("Channel"):  # last, as the schema has it. Some readers ignore a pan without it
            SubElement(channel, "Volume", unit="linear", min="0", max="2", value="1")
        return self._root

    def _track(
        self, parent: Element, name: str, content: str, role: str, destination: str, *, muted: bool
    ) -> tuple[Element, Element]:
        track = SubElement(parent, "Track", id=next(self._ids), name=_text(name), contentType=content, loaded="true")
        channel = SubElement(
            track, "Channel", id=next(self._ids), role=role, audioChannels="2", destination=destination
        )
        SubElement(channel, "Mute", value=str(muted).lower())
        return track, channel

    def _clip(self, clips: Element, strip: Strip, piece: Piece, file: AudioFile, folder: str) -> None:
        duration_s = file.seconds
        holder = SubElement(
            clips,
            "Clip",
            name=_text(strip.name),
            time=repr(float(piece.start_s)),
            duration=repr(float(strip.length_s(piece))),
            contentTimeUnit="seconds",
            playStart=repr(float(piece.first / file.sample_rate / strip.speed)),
        )
        if strip.speed != 1:
            holder = SubElement(holder, "Warps", timeUnit="seconds", contentTimeUnit="seconds")
        audio = SubElement(holder, "Audio", timeUnit="seconds", duration=repr(duration_s))
        audio.attrib.update(channels=str(len(piece.channels)), sampleRate=str(file.sample_rate))
        SubElement(audio, "File", path=self._pack(file, piece.channels, folder))
        if strip.speed != 1:
            for content_s in (0.0, duration_s):
                SubElement(holder, "Warp", time=repr(float(content_s / strip.speed)), contentTime=repr(content_s))

    def _pack(self, file: AudioFile, channels: tuple[int, ...], folder: str) -> str:
        """Return the member that holds just those channels, since a clip cannot pick among a file's."""
        if (file.path, channels) in self._members:
            return self._members[file.path, channels]
        as_it_is = len(channels) == file.channels and file.path.suffix.casefold() in _PACKED_AS_THEY_ARE
        stem = safe_part(_text(file.path.stem), _LONGEST_STEM_BYTES)
        member = f"audio/{len(self._members) + 1:02} {stem} ({folder}){file.path.suffix if as_it_is else '.wav'}"
        if as_it_is:
            self._archive.write(file.path, member)
        else:
            with tempfile.TemporaryDirectory(dir=self._scratch) as scratch, Reader(file) as reader:
                starts = range(0, file.n_samples, _BLOCK_SAMPLES)
                blocks = (
                    reader.read_exact(at, min(at + _BLOCK_SAMPLES, file.n_samples))[list(channels)] for at in starts
                )
                write_wav(part := Path(scratch) / "part.wav", blocks, file.sample_rate, len(channels), "FLOAT")
                self._archive.write(part, member)
        self._members[file.path, channels] = member
        return member
