"""What a track's name says about its drum, and about where its microphone stands."""

import re
import unicodedata
from collections.abc import Sequence

NO_DRUM = "none"
# Whole words only, and the first that fits wins.
_DRUM_WORDS = {
    "kick": r"kick|kik|kck|bd|kd|bass ?drum|kdrum|bombo",
    "snare": r"snare|snr|sn|sd|caisse claire",
    "tom": r"toms?|(?:rack|floor) ?toms?|rack|floor|ft|rt|t \d",
    NO_DRUM: r"hats?|hh|hi ?hat|ride|crash|cymbals?|drums|kit|congas?|bongos?|perc"
    r"|bass|gtr|guitars?|piano|keys|vox|vocals?",
}
_FAR_SIDE = r"\b(?:bottom|bot|btm|bttm|under|down|dn|out|outside|sub|back|rear|far|amp|cab)\b"
_LOW_TOMS = (r"\b(?:floor|ft)", r"\b(?:lo|low)\b", r"\bmid")


def words(name: str) -> str:
    """Return a track's name as lower-case words and numbers with spaces between."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", name))
    return " ".join(re.findall(r"[^\W\d_]+|\d+", spaced.casefold()))


def is_far_side(name: str) -> bool:
    """Whether the name is that of a source's second microphone, such as "Snare bottom"."""
    return bool(re.search(_FAR_SIDE, words(name)))


def drum_hints(names: Sequence[str]) -> list[str | None]:
    """Return the drum that each name stands for. Words that all share are the song's title, and say nothing."""
    split = [words(name).split() for name in names]
    title = set(split[0]).intersection(*split) if len(split) > 2 else set()
    texts = [" ".join(word for word in name if word not in title - {"tom", "t"}) for name in split]
    return [next((k for k, known in _DRUM_WORDS.items() if re.search(rf"\b(?:{known})\b", t)), None) for t in texts]


def tom_rank(name: str) -> list[bool]:
    """Return what sorts toms by their names, from the highest to the floor tom."""
    return [bool(re.search(rank, words(name))) for rank in _LOW_TOMS]
