"""What a track's name hints at, and names and times in words. A hint never overrules clear evidence in the audio."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

from bleedflow.roles import Role

_DRUM_WORDS = {
    "kick": r"kick|kik|bd|bass ?drum|kdrum|bombo|cassa|grosse caisse",
    "snare": r"snare|snr|sn|sd|caja|caixa|rullante|caisse claire",
    "tom": r"(?:rack|floor|hi|mid|low?|stand)?toms?|rack|floor|ft|rt|^t [1-4]$",
    "hi-hat": r"hats?|hi ?hats?|hh|charley|charleston",
    "ride": r"ride",
}
# Whole words only, and the first that fits wins: "Drum room reverb" is a return.
_ROLE_WORDS = {
    Role.TIMECODE: r"ltc|smpte|time ?code|tc",
    Role.DUPLICATE: r"safety|backup|copy|duplicate|bu|\d+ d$",
    Role.CLICK: r"click|klick|clic|metronome?|metro",
    Role.RETURN: r"reverb|verb|rvb|rev|delay|dly|echo|plate|fx|return|rtn",
    Role.MIX: r"mix(?:down|l|r)?|rough(?:mix)?|master|bounce|mains|main (?:l|r|out)|buss?|sum|trl ?r|lr|stereo out|foh",
    Role.OVERHEAD: r"overheads?|over heads?|ohs?|oh[lr]|ovh|ovhd|ohd",
    Role.ROOM: r"rooms?|room[lr]|far|distant|amb|ambience|ambiance|ambient|audience|crowd|raum",
    Role.DI: r"di|d i|direct",
    Role.CLOSE: "|".join([*_DRUM_WORDS.values(), r"vocals?|vox|voice|bvs?|guest|host|speaker|lav|talkback"]),
}
# Words that tell two microphones on one source apart, and not two sources.
_PLACE_WORDS = (
    r"top|bottom|bot|btm|bttm|under|up|down|dn|in|out|inside|outside|sub|front|back|rear|close|far|near|neck|bridge"
    r"|body|hi|high|lo|low|l|r|left|right|amp|cab|mic|di|direct|ribbon|dyn|dynamic|condenser|(?:sm ?)?57|421|121|414"
)
_PAIR_WORDS = "|".join(
    [
        _ROLE_WORDS[Role.OVERHEAD],
        r"room|amb|piano|pno|klavier|flügel|keys?|keyboard|synth|organ|leslie|rhodes|pad|xy|ortf",
    ]
)
_SURROUND_NAME = re.compile(r"(?<![\d.])[57][._]1(?!\d)|surround|ambix|ambisonic|b-?format", re.IGNORECASE)
_NAMES_KEPT = 1024  # each name is compared with every other, and is parsed only once
_SORTED_DIGITS = 20  # more than a date and a time together
_LISTED = 3  # names in a sentence, before the rest are counted


def natural_order(name: str) -> tuple[list[str], str]:
    """Return a key that sorts "Take 2" before "Take 10"."""
    return [
        part.zfill(_SORTED_DIGITS) if part.isdecimal() else part for part in re.split(r"(\d+)", name.casefold())
    ], name


def role_hints(names: Sequence[str]) -> list[Role | None]:
    """Return the role that each name suggests. Words that all names share are the song's title, and say nothing."""
    words = [_words(name) for name in names]
    title = set(words[0]).intersection(*words) if len(words) > 2 else set()
    texts = [" ".join(word for word in name if word not in title) for name in words]
    return [
        next((role for role, pattern in _ROLE_WORDS.items() if re.search(rf"\b(?:{pattern})\b", text)), None)
        for text in texts
    ]


def name_one_source(one: str, other: str) -> bool:
    """Whether the names differ only in where the microphone stands, as "Snare top" and "Snare bottom" do."""
    (full, bare), (other_full, other_bare) = _with_and_without_place(one), _with_and_without_place(other)
    return full != other_full and bare == other_bare and bool(bare) and not {"tom", "toms"} & set(bare)


@lru_cache(_NAMES_KEPT)
def _with_and_without_place(name: str) -> tuple[str, tuple[str, ...]]:
    full = " ".join(_words(re.sub(r"^\d+[\W_]+", "", name)))
    return full, tuple(re.sub(rf"\b(?:{_PLACE_WORDS})\b", "", full).split())


@lru_cache(_NAMES_KEPT)
def drum_named(name: str) -> str:
    """Return the kind of drum that a track is named after, such as "snare", or "" if there is no single one."""
    kinds = [kind for kind, words in _DRUM_WORDS.items() if re.search(rf"\b(?:{words})\b", " ".join(_words(name)))]
    return kinds[0] if len(kinds) == 1 else ""


def names_a_pair(name: str) -> bool:
    """Whether a stereo file is named after something that is mostly recorded in stereo."""
    return bool(re.search(rf"\b(?:{_PAIR_WORDS})\b", " ".join(_words(name))))


def is_surround(name: str, channel_names: Sequence[str]) -> bool:
    """Whether a file with many channels is one surround signal, and not a recorder's microphones."""
    return bool(_SURROUND_NAME.search(name)) or any(channel.strip().casefold() == "lfe" for channel in channel_names)


def listed(names: Sequence[str]) -> str:
    """Return "A, B and C", or "A, B, C and 5 more"."""
    *first, last = names if len(names) <= _LISTED + 1 else [*names[:_LISTED], f"{len(names) - _LISTED} more"]
    return f"{', '.join(first)} and {last}" if first else last


def minutes_and_seconds(time_s: float) -> str:
    """Return "3:07.5"."""
    minutes, tenths = divmod(round(max(time_s, 0) * 10), 600)
    return f"{minutes}:{tenths / 10:04.1f}"


def _words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", unicodedata.normalize("NFKC", name))
    return re.findall(r"[^\W\d_]+|\d+", spaced.casefold())
