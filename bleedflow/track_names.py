"""What a track's name says: its instrument, its kind of track, and where its microphone stands."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace

from bleedflow.roles import Role

DRUMS = ("kick", "snare", "tom")
STRUCK = (*DRUMS, "hi-hat", "ride", "crash")
"""The pieces of a kit."""

# Whole words only, and the first that fits wins: a bass drum and a bass clarinet are no bass.
_INSTRUMENTS = {
    "kick": r"kick|kik|kck|bd|kd|bass drum|kdrum|bombo|cassa|grosse caisse",
    "snare": r"snare|snr|sn|sd|caja|caixa|rullante|caisse claire",
    "tom": r"toms?|rack|floor|ft|rt|^t [1-4]$",
    "hi-hat": r"hats?|hihats?|hh|charley|charleston",
    "ride": r"ride",
    "crash": r"crash|china|splash",
    "guitar": r"(?<!bass )(?:guitars?|g[ui]?tr?s?|guit|gitarre|guitare|guitarra)|[ae]g|[ae]gtr?|strat|tele|dobro"
    r"|acoustic(?! (?:bass|piano|drums?|kit))",
    "saxophone": r"sax(?:es|ophone|ofon|o)?",
    "trumpet": r"trumpets?|tpt|trp|tp|trompete|trompette|flugel(?:horn)?|cornet",
    "trombone": r"trombones?|t[rb]?bn|tbone|trb|bone|posaune",
    "clarinet": r"clarinets?|clar|cl|klarinette",
    "bass": r"bass(?: g[a-z]*)?|bs|basse|bajo|basso|upright|contrabass|kontrabass|cb|db ?bass",
    "violin": r"violins?|vl?n|vl|fiddle|geige|violine|violon",
    "viola": r"violas?|vla|bratsche",
    "cello": r"(?:violon)?cell[oi]s?|vl?c",
    "piano": r"piano|pno|pf|grand|klavier|flügel",
    "organ": r"organ|org|orgel|hammond|leslie",
    "keys": r"keys?|keyboards?|kbd?|synths?|rhodes|wurli(?:tzer)?|clav(?:inet)?|nord|pad",
    "voice": r"vocals?|vocs?|vox|voice|voix|voz|gesang|singer|bg?vs?|bvox|lvox|lv|ld ?v",
    "kit": r"drums?|kit|drumkit|batterie|schlagzeug",
    "percussion": r"perc(?:ussion)?",
    "horn": r"horns?|hn|brass",
    "flute": r"flutes?|fl|flöte|piccolo|whistle|recorder",
    "conga": r"congas?|quinto|tumba",
    "tambourine": r"tamb(?:ourine)?",
    "vibraphone": r"vibes|vibraphone",
}
_OTHER_INSTRUMENTS = (  # each is a kind of its own
    r"accordion|bagpipe|banjo|bassoon|bongo|bouzouki|cajon|celesta|choir|cowbell|darbuka|desk|djembe|euphonium"
    r"|ghatam|glockenspiel|harmonica|harmonium|harp|harpsichord|kanjira|kora|lute|mandolin|marimba|melodica|mridangam"
    r"|oboe|oud|sarod|shaker|sitar|steel|string|tabla|tanpura|timbale|timpani|triangle|tuba|ukulele|uke|veena|xylophone"
    r"|soprano|alto|tenor|baritone|bari|host|guest|speaker|presenter|moderator|narrator|pastor|lectern|talkback"
)
_WORN = r"lav(?:alier)?|lapel|headset|handheld|radio|rf|tx|spot"  # close microphones, on whatever source
# The first that fits wins: "Drum room reverb" is a return.
_ROLES = {
    Role.TIMECODE: r"ltc|smpte|time ?code|tc",
    Role.DUPLICATE: r"safety|backup|copy|duplicate|bu|\d+ d$",
    Role.CLICK: r"click|klick|clic|metronome?|metro",
    Role.RETURN: r"reverb|verb|rvb|rev|delay|dly|echo|plate|fx|return|rtn",
    Role.MIX: r"mix(?:down)?|rough|master|bounce|mains|main (?:l|r|out)|buss?|sum|trl ?r|lr|stereo out|foh",
    Role.OVERHEAD: r"overheads?|over heads?|ohs?|o h|ovh|ovhd|ohd|cymbals|cyms",
    Role.BOOM: r"boom|shotgun|perche|tonangel",
    Role.ROOM: r"rooms?|rm|far|distant|amb|ambien(?:ce|t|te)|ambiance|atmos?|audience|aud|crowd|hall|raum|publikum"
    r"|main pair|decca|outriggers?|fok|^(?:front|xy|ab|ortf|blumlein)(?: [lr])?$",
    Role.DI: r"di|d i|direct",
}
# Words that tell two microphones on one source apart. Sides and heights may as well tell two players apart.
_FAR_SIDES = r"bottom|bot|btm|bttm|under|down|dn|out|outside|sub|back|rear|far|amp|cab"
_PLACES = (
    rf"{_FAR_SIDES}|top|up|in|inside|front|close|near|neck|bridge|body|mics?|pickup|ribbon|dyn|dynamic|condenser|xy|ortf"
    r"|tuned|raw|dry|(?:sm )?57|421|121|414"
)
_SIDES = r"l|r|left|right|hi|high|lo|low|mid"
_PREFIXES = r"lead|backing|elec|electric|ac|double|stand"
_UNTELLING = r"audio|track|trk?|ch|chan|channel|input|take|wav|rec|mono|stereo"
_IN_PAIRS = ("piano", "organ", "keys")
_ONE_IN_A_BAND = ("kick", "snare", "hi-hat", "bass", "piano", "organ")


def _any(*patterns: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{'|'.join(patterns)})\b")


_INSTRUMENT = {kind: _any(words) for kind, words in _INSTRUMENTS.items()}
_ROLE = {role: _any(words) for role, words in _ROLES.items()}
_OTHER_INSTRUMENT = re.compile(rf"\b({_OTHER_INSTRUMENTS})s?\b")
_SUBJECT = _any(*_INSTRUMENTS.values(), *_ROLES.values(), f"(?:{_OTHER_INSTRUMENTS})s?", _WORN)
_KNOWN = _any(_SUBJECT.pattern, _PLACES, _SIDES, _PREFIXES, _UNTELLING)


@dataclass(frozen=True)
class Name:
    """A track's name, taken apart.

    Attributes
    ----------
    role : Role or None
        The kind of track that it names. An instrument alone names a close microphone.
    player : tuple of str
        What tells two players of one instrument apart: numbers, people's names, and words such as "lead".
    place, side : tuple of str
        Words such as "bottom", "amp" and "DI", and words such as "left" and "high".
    """

    role: Role | None = None
    instrument: str = ""
    player: tuple[str, ...] = ()
    place: tuple[str, ...] = ()
    side: tuple[str, ...] = ()

    @property
    def is_stereo(self) -> bool:
        """Whether such a track is mostly recorded with a pair of microphones."""
        return (
            self.instrument in _IN_PAIRS
            or self.role in (Role.OVERHEAD, Role.ROOM)
            or bool({"xy", "ortf"} & {*self.place})
        )

    @property
    def is_one_of_its_kind(self) -> bool:
        """Whether a band seldom has two."""
        return self.instrument in _ONE_IN_A_BAND


def read_names(names: Sequence[str]) -> list[Name]:
    """Return what each of a song's names says. Words that all share are its title, except as in "Tom 1" to "Tom 3"."""
    split = [words(re.sub(r"^\d+[\W_]+", "", name)).split() for name in names]
    title = set(split[0]).intersection(*split) if len(split) > 2 else set()
    if all(word.isdecimal() or re.fullmatch(f"{_SIDES}|{_PLACES}", word) for name in split for word in {*name} - title):
        title = {word for word in title if not _read(word).instrument}
    read = [_read(" ".join(word for word in name if word not in title)) for name in split]
    has_pieces = any(name.instrument in STRUCK and name != _TOM for name in read)
    kits = [name for name in read if (name.role, name.instrument) == (Role.CLOSE, "kit")]

    def in_its_song(name: Name) -> Name:
        if name == _TOM and not has_pieces:  # a person
            return Name(Role.CLOSE, player=("tom",))
        if name in kits and (has_pieces or len(kits) > 1):  # "Drums" beside "Kick", or any of "Drums 1" to "Drums 8"
            return replace(name, role=Role.OVERHEAD) if has_pieces else Name(player=name.player, side=name.side)
        return name

    return [in_its_song(name) for name in read]


def is_far_side(name: str) -> bool:
    """Whether the name is that of a source's second microphone, such as "Snare bottom"."""
    return bool(_any(_FAR_SIDES).search(words(name)))


def words(name: str) -> str:
    """Return a name as lower-case words and numbers: "LeadVox2" and "leadvox2" both give "lead vox 2"."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", unicodedata.normalize("NFKC", name))
    return " ".join(map(_unglued, re.findall(r"[^\W\d_]+|\d+", spaced.casefold())))


def _unglued(word: str) -> str:
    """Part two known words, if one is an instrument or a kind of track. Short ones would be found in anybody's name."""
    for parts in () if _KNOWN.fullmatch(word) else ((word[:at], word[at:]) for at in range(1, len(word))):
        if all(map(_KNOWN.fullmatch, parts)) and any(_SUBJECT.fullmatch(p) and (p[2:] or p == "oh") for p in parts):
            return " ".join(parts)
    return word


def _read(text: str) -> Name:
    other = _OTHER_INSTRUMENT.search(text)
    instrument = next((kind for kind, known in _INSTRUMENT.items() if known.search(text)), other[1] if other else "")
    role = next((role for role, known in _ROLE.items() if known.search(text)), None)
    where = _any(r"(?<=\d )mic \d+", _PLACES, *_ROLES.values())  # "Gtr 1 mic 2", but "Vocal mic 2" is another singer
    rest = _any(where.pattern, _SIDES, _UNTELLING).sub("", text)
    if instrument != "tom":  # "Rack" and "Floor" tell toms apart
        rest = _INSTRUMENT.get(instrument, _OTHER_INSTRUMENT).sub("", rest) if instrument else rest
    if role is None and (instrument or _any(_WORN).search(text)):
        role = Role.CLOSE
    return Name(role, instrument, tuple(rest.split()), tuple(where.findall(text)), tuple(_any(_SIDES).findall(text)))


_TOM = _read("tom")
