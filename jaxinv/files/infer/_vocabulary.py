"""Looks headings and cells up in `vocabulary/`, whose languages are merged into one."""

import collections
import functools
import re
import tomllib
import unicodedata
from pathlib import Path
from typing import NamedTuple

_YEAR = re.compile(r"20\d\d")
_LONGEST_STATUS = 3  # the most words in a status
_FIRST_UNSPACED = "\u2e80"  # Chinese and Japanese start here
_LANGUAGES = [
    tomllib.loads(path.read_text(encoding="utf-8"))
    for path in sorted(
        Path(__file__).with_name("vocabulary").glob("*.toml"), key=lambda path: path.stem != "en"
    )
]


def folded(text: str) -> str:
    """The text without case or accents."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.casefold().replace("ı", "i"))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def words_of(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|\d+", folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))


def _merged(part: str) -> dict[str, frozenset[str]]:
    found = collections.defaultdict(set)
    for language in _LANGUAGES:
        for key, words in language.get(part, {}).items():
            found[key].update(folded(words).split())
    return {key: frozenset(words) for key, words in found.items()}


def _numbered(part: str, shortest: int) -> dict[str, int]:
    """The number, from 1, of each name of a month or weekday and of its abbreviations.

    Where a spelling has two meanings, an English name or a whole one wins.
    """
    meanings: dict[str, list[tuple[bool, int]]] = collections.defaultdict(list)
    for place, language in enumerate(_LANGUAGES):
        for number, spellings in enumerate(folded(language.get(part, "")).split(), 1):
            for name in spellings.split("/"):
                for length in {*range(shortest, 5), len(name)}:
                    is_sure = place == 0 or length == len(name)
                    meanings[name[:length]].append((not is_sure, number))
    return {
        name: min(found, key=lambda meaning: meaning[0])[1]
        for name, found in meanings.items()
        if not min(found)[0] or len({number for _, number in found}) == 1
    }


WORDS, CONCEPTS, TIME_UNITS = map(_merged, ("words", "concepts", "time"))
MONTHS = _numbered("months", 3)
WEEKDAYS = _numbered("weekdays", 2)
# Each whole heading's role, and its tier: a lower one wins.
NAMES: dict[str, tuple[str, int]] = {
    name: (role, tier)
    for language in _LANGUAGES
    for role, tiers in language.get("names", {}).items()
    for tier, names in enumerate(tiers)
    for name in folded(names).split()
}
_PARTS = frozenset().union(*CONCEPTS.values())


@functools.lru_cache(maxsize=2**12)
def _parts_of(word: str) -> tuple[str, ...]:
    """Splits a compound into the fewest known words, perhaps joined by an s. Empty if it cannot."""
    if word in _PARTS:
        return (word,)
    splits = [
        (word[:cut], *rest)
        for cut in range(2 if word.isascii() else 1, min(len(word), 20))
        if word[:cut] in _PARTS and len(word) < 40
        for tail in {word[cut:], word[cut:].removeprefix("s")}
        if (rest := _parts_of(tail))
    ]
    return min(splits, key=len, default=())


@functools.lru_cache(maxsize=2**12)
def concepts_of(name: str) -> frozenset[str]:
    """The concepts of a heading's words, with "unknown" if a word has none.

    Neighbours that make a known word, such as "In stock", count as one.
    """
    words: list[str] = []
    for word in (word for word in words_of(name) if not _YEAR.fullmatch(word)):
        if words and words[-1] + word in _PARTS and len(word) > 1:
            words[-1] += word
        else:
            words.append(word)
    parts = {part for word in words for part in _parts_of(word)}
    found = {concept for concept, known in CONCEPTS.items() if parts & known}
    return frozenset(found if all(map(_parts_of, words)) else found | {"unknown"})


class _Phrases(NamedTuple):
    """Whole `words` to look for, and `pieces` to look for in text with a space at each end."""

    words: frozenset[str]
    pieces: tuple[str, ...]


@functools.cache
def _phrases(part: str, meaning: str) -> _Phrases:
    """The phrases of one `meaning`, in all languages.

    In the vocabulary a star stands for any letters. Scripts without spaces need no star.
    """
    known = {w for each in _LANGUAGES for w in folded(each.get(part, {}).get(meaning, "")).split()}
    words = {word for word in known if word.isalpha() and word < _FIRST_UNSPACED}
    pieces = (
        word if word >= _FIRST_UNSPACED else f" {word.replace('_', ' ')} " for word in known - words
    )
    return _Phrases(frozenset(words), tuple(re.sub(r" \*|\* ", "", piece) for piece in pieces))


@functools.lru_cache(maxsize=2**14)
def _has(text: str, part: str, meaning: str) -> bool:
    words = [word for word in words_of(text) if not word.isdigit()]
    known, line = _phrases(part, meaning), f" {' '.join(words)} "
    return not known.words.isdisjoint(words) or any(piece in line for piece in known.pieces)


def mentions(heading: str, *meanings: str) -> bool:
    """Whether a heading has a word of any of these `headings` of the vocabulary."""
    return any(_has(heading, "headings", meaning) for meaning in meanings)


def has_word(cell: object, *meanings: str) -> bool:
    """Whether a cell has a word of any of these `cells` of the vocabulary."""
    return any(_has(str(cell), "cells", meaning) for meaning in meanings)


def _only_has(text: str, part: str, meanings: tuple[str, ...]) -> bool:
    """Whether each word is of one of `meanings`, alone or with its neighbours, or is filler."""
    words = [word for word in words_of(text) if not word.isdigit()]

    def is_known(start: int, end: int) -> bool:
        return any(_has(" ".join(words[start:end]), part, meaning) for meaning in meanings)

    known = {at for at in range(len(words)) if is_known(at, at + 1)}
    for length in (2, 3):
        for at in range(len(words) - length + 1):
            end = at + length
            if is_known(at, end) and not (is_known(at + 1, end) or is_known(at, end - 1)):
                known.update(range(at, end))
    others = (word for at, word in enumerate(words) if at not in known)
    return bool(known) and all(_has(word, part, "filler") for word in others)


def only_mentions(heading: str, *meanings: str) -> bool:
    """Whether a heading has only these meanings: "Is active" has, and "Promo active" has not."""
    return mentions(heading, *meanings) and _only_has(heading, "headings", meanings)


def only_says(cell: object, *meanings: str) -> bool:
    """Whether a cell has only these meanings: "Voided order" has, and "Void fill" has not."""
    return has_word(cell, *meanings) and _only_has(str(cell), "cells", meanings)


def is_negated(cell: object) -> bool:
    """Whether a cell has a negation. One in brackets does not count: "Cancelled (no show)"."""
    return has_word(str(cell).partition("(")[0], "negation")


def says(cell: object, *meanings: str) -> bool:
    """Whether a short status is one of `meanings`, and not only partly so."""
    length = len(words_of(str(cell).partition("(")[0]))
    if not has_word(cell, *meanings) or length > _LONGEST_STATUS:
        return False
    return not (has_word(cell, "partly") or is_negated(cell))
