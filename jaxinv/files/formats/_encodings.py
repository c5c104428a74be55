"""Finding the encoding of a text file, or saying that its bytes do not tell."""

import codecs
import re

import numpy as np

from jaxinv.base._inputs import InputError
from jaxinv.files.formats._unclear import UnclearError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WIDE = ["utf_16", "utf_16_be", "utf_16_le", "utf_32", "utf_32_be", "utf_32_le"]
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "gbk", "cp932", "cp949")
# A Western name takes its accented letters from one language.
_ALPHABETS = (
    "àâæçéèêëîïôœùûüÿ",
    "äöüßé",
    "áéíñóúü",
    "áâãàçéêíóôõú",
    "àèéìíòóù",
    "åäöæøé",
    "àçèéíïòóú",
)
_UNSUSPECTED = "àáâãäåçéëíîïóôöúûüß"  # most other code pages have the same letters at these bytes
_SIGNS = re.compile(
    "[\xa0€£¥¢°®™©½¼¾×–—‘’‚“”„«»·•…µ§±´ºªØ]|[²³](?![a-z])|(?<![A-Za-z])[¡¿](?=[A-Z])"
)
_ENOUGH_BYTES = 30  # the bytes outside ASCII that statistics need to tell code pages apart


def _is_western(word: bytes) -> bool:
    """Whether a word, read as cp1252, could be of a Western European language."""
    text = _SIGNS.sub("", word.decode("cp1252", "replace"))
    accented = set(re.sub("[\x00-\x7f]", "", text.lower()))
    foreign = re.search("[^\x00-\x7f]{4}|^[^\x00-\x7f]{2,}$", text)
    one_language = any(accented <= set(alphabet) for alphabet in _ALPHABETS)
    return not foreign and (one_language or accented <= set(_UNSUSPECTED))


def _legacy_encoding(content: bytes) -> str:
    """The code page of text that is not Unicode. Raises `UnclearError` if several may fit."""
    import charset_normalizer

    first = int((np.frombuffer(content, np.uint8) > 127).argmax())
    cells = re.split(rb"[,;\t\r\n]", content[max(first - 100, 0) : first + 1_000_000])
    sample = b" ".join(dict.fromkeys(cell for cell in cells if not cell.isascii()))
    odd = [word for word in sample.split() if not word.isascii() and not _is_western(word)]
    if not odd:
        return "cp1252"
    if re.search(rb"[\x80-\xff]{4}", sample):
        found = charset_normalizer.from_bytes(sample, cp_exclusion=_WIDE).best()
        if found and (found.encoding == "cp1251" or sum(b > 127 for b in sample) >= _ENOUGH_BYTES):
            return found.encoding
    readings = {page: odd[0][:30].decode(page, "replace") for page in _CODE_PAGES}
    readings = {page: text for page, text in readings.items() if "\ufffd" not in text}
    shown = ", ".join(f"{text!r} in {page}" for page, text in readings.items())
    raise UnclearError(
        f"it is not UTF-8, and its code page is unclear: set --encoding. "
        f"One word is {shown or odd[0]!s}",
        [{"encoding": page} for page in readings],
    )


def guess_encoding(content: bytes) -> tuple[str, bool]:
    """Returns the encoding of `content`, and whether that is certain."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding, True
    head = content[:4096]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be", True
    try:
        content.isascii() or content.decode()
    except UnicodeDecodeError as error:
        lenient = content[:1_000_000].decode(errors="replace")
        if len(re.findall("[^\x00-\x7f\ufffd]", lenient)) > 2 * lenient.count("\ufffd"):
            line = content.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"it is UTF-8 but for a stray byte in line {line}: correct that, or set --encoding"
            ) from None
        return _legacy_encoding(content), False
    return "utf-8", True
