"""Build AAFs, as the editors' programs lay them out. The tests use this too."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

import aaf2
import numpy as np
import soundfile as sf

_COMBINER, _GAIN = "6b46dd7a-132d-4856-ab21-8b751d8462ec", "9d2ea894-0968-11d3-8a38-0050040ef7d2"
_WARP, _DISSOLVE = "9d2ea890-0968-11d3-8a38-0050040ef7d2", "0c3bea41-fc05-11d2-8a29-0050040ef7d2"
_SUMMARY_BYTES = 64


class EditBuilder:
    """Times are in seconds. The composition counts in `edit_rate`, which is frames or samples."""

    def __init__(self, path: Path, sample_rate: int, edit_rate: int = 25) -> None:
        self.file, self.sample_rate, self.edit_rate = aaf2.open(str(path), "w"), sample_rate, edit_rate
        self.composition = self.mob(self.file.create.CompositionMob("Reel 1"))
        self.composition.usage = "Usage_TopLevel"
        self.composition.create_timeline_slot(25).segment = clock = self.file.create.Timecode(25, length=1)
        clock.start = 25 * 36000

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.file.close()

    def mob(self, made: Any) -> Any:
        self.file.content.mobs.append(made)
        return made

    def embedded(self, name: str, samples: np.ndarray, container: str = "RAW", subtype: str = "PCM_24") -> Any:
        """Return a master mob with a slot for each row of `samples`, whose sounds lie in the AAF."""
        sources = []
        for row in np.atleast_2d(samples):
            buffer = io.BytesIO()
            order = "LITTLE" if container == "RAW" else None
            sf.write(buffer, row, self.sample_rate, subtype, order, container)
            source = self._source(name, len(row), container, buffer.getvalue()[:_SUMMARY_BYTES], int(subtype[-2:]))
            data = self.file.create.EssenceData()
            data.mob_id = source.mob_id
            self.file.content.essencedata.append(data)
            data.open("w").write(buffer.getvalue())
            sources.append(source)
        return self._master(name, sources)

    def linked(self, name: str, url: str, n_samples: int, channels: int = 1) -> Any:
        """Return a master mob with a slot for each channel of the file at `url`."""
        sources = [self._source(name, n_samples, "WAV", bytes(_SUMMARY_BYTES), 24) for _ in range(channels)]
        for number, source in enumerate(sources, 1):
            locator = self.file.create.NetworkLocator()
            locator["URLString"].value = url
            source.descriptor["Locator"].append(locator)
            source.slot_at(1)["PhysicalTrackNumber"].value = number
        return self._master(name, sources)

    def clip(self, mob: Any, offset_s: float, length_s: float, slot: int = 1) -> Any:
        return self.file.create.SourceClip(self._units(offset_s), self._units(length_s), mob.mob_id, slot, "sound")

    def gap(self, length_s: float) -> Any:
        return self.file.create.Filler("sound", self._units(length_s))

    def with_gain(self, clip: Any) -> Any:
        return self._effect(_GAIN, clip.length, [clip])

    def combined(self, clips: Sequence[Any]) -> Any:
        return self._effect(_COMBINER, clips[0].length, clips)

    def stretched(self, clip: Any) -> Any:
        return self._effect(_WARP, clip.length, [clip])

    def crossfade(self, length_s: float) -> Any:
        transition = self.file.create.Transition("sound", self._units(length_s))
        transition["OperationGroup"].value = self._effect(_DISSOLVE, transition.length, [])
        transition["CutPoint"].value = 0
        return transition

    def track(self, name: str, parts: Sequence[Any], within: Any = None) -> Any:
        """Add a track to the composition, or to another that it may nest. Return its slot."""
        slot = (within or self.composition).create_sound_slot(self.edit_rate)
        slot.name = name
        slot.segment.components.extend(parts)
        slot.segment.length = sum(
            -part.length if type(part).__name__ == "Transition" else part.length for part in parts
        )
        return slot

    def _units(self, seconds: float) -> int:
        return round(seconds * self.edit_rate)

    def _effect(self, identifier: str, length: int, inputs: Sequence[Any]) -> Any:
        if aaf2.auid.AUID(identifier) not in self.file.dictionary["OperationDefinitions"]:
            definition = self.file.create.OperationDef(identifier, identifier, "")
            definition.media_kind, definition["NumberInputs"].value = "sound", -1
            definition["IsTimeWarp"].value = identifier == _WARP
            self.file.dictionary.register_def(definition)
        group = self.file.create.OperationGroup(aaf2.auid.AUID(identifier), length, "sound")
        group.segments.extend(inputs)
        return group

    def _source(self, name: str, n_samples: int, container: str, summary: bytes, bits: int) -> Any:
        source, create = self.mob(self.file.create.SourceMob(name)), self.file.create
        source.create_empty_slot(self.sample_rate, "sound", 1).segment.length = n_samples
        descriptor = {"RAW": "PCMDescriptor", "WAV": "WAVEDescriptor", "AIFF": "AIFCDescriptor"}
        source.descriptor = create.from_name(descriptor[container])
        plain = {"Channels": 1, "BlockAlign": bits // 8, "QuantizationBits": bits}
        plain |= {"AudioSamplingRate": self.sample_rate, "AverageBPS": self.sample_rate * bits // 8}
        facts = {"SampleRate": self.sample_rate, "Length": n_samples}
        for key, value in (facts | (plain if container == "RAW" else {"Summary": list(summary)})).items():
            source.descriptor[key].value = value
        return source

    def _master(self, name: str, sources: Sequence[Any]) -> Any:
        master = self.mob(self.file.create.MasterMob(name))
        for number, source in enumerate(sources, 1):
            slot = master.create_timeline_slot(self.sample_rate, number)
            slot.segment = source.create_source_clip(1, media_kind="sound")
        return master
