"""Which legacy code page a file is in, when it is not UTF-8 and does not say."""

import re
from collections.abc import Callable
from itertools import pairwise

# A code page, and the letters beyond ASCII of a language, or of several, written in it.
_WESTERN = "àáâãäåæçèéêëìíîïñòóôõöøùúûüßœ"
_ALPHABETS = (
    ("cp1252", _WESTERN),
    ("cp1250", "ąćęłńóśźż"),
    ("cp1250", "áäčćďđéěíĺľňóôŕřšťúůýž"),
    ("cp1250", "áéíóöőúüű"),
    ("cp1250", "ăâîşţ"),
    ("cp1254", "âçğıİîöşûü"),
    ("mac_roman", _WESTERN),
    ("cp850", _WESTERN),
)
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp1257", "cp874", "cp932", "cp949", "cp950", "gb18030"]
_PUNCTUATION = "\xa0\u2013\u2014\u2018\u2019\u201c\u201d\u201e«»´·…€®™©°§²³µº×½"  # noqa: RUF001
_WORD = re.compile(rb"[A-Za-z\x80-\xff]+")


def guess_code_page(data: bytes, is_known: Callable[[str], int]) -> str | None:
    """The code page in which the file's words are spelled as words are; None if that cannot be told.

    Statistical detection needs more text than the few accented names in a table of numbers give it, so it is
    kept for scripts other than Latin. In those, two headers that `is_known` accepts settle it.
    """
    for page in _OTHER_SCRIPTS:
        cells = set(re.split(r'[,;\t|\r\n"]', data[:20_000].decode(page, "replace")))
        foreign = (cell for cell in cells if re.search(r"[\u0370-\ufffc]{2}", cell) and "\ufffd" not in cell)
        if sum(bool(is_known(word)) for word in foreign) > 1:
            return page
    lines = [line for line in data.splitlines() if not line.isascii()][:2000]
    words = sorted({word for line in lines for word in _WORD.findall(line) if not word.isascii()})[:2000]
    if 2 * sum("\ufffd" not in word.decode(errors="replace") for word in words) >= len(words):
        return None  # UTF-8, with a damaged byte
    sample = b" ".join(words)
    faults = [
        sum(not _is_word(word.decode(page, "replace"), letters) for word in words) for page, letters in _ALPHABETS
    ]
    if min(faults) <= len(words) // 5:
        pages = [page for (page, _), count in zip(_ALPHABETS, faults, strict=True) if count == min(faults)]
        agree = len({sample.decode(page, "replace") for page in pages}) == 1
        return pages[0] if agree or pages[0] == "cp1252" else None  # it is by far the commonest

    from charset_normalizer import from_bytes

    matches = list(from_bytes(sample, cp_isolation=_OTHER_SCRIPTS))
    close = [m for m in matches if m.chaos <= matches[0].chaos + 0.05 and m.coherence >= matches[0].coherence - 0.2]
    return close[0].encoding if len(close) == 1 else None


def _is_word(word: str, alphabet: str) -> bool:
    letters = alphabet + alphabet.upper()
    if any(not char.isascii() and char not in letters + _PUNCTUATION for char in word):
        return False
    if len(word) > 1 and all(char in letters and not char.isascii() for char in word):
        return False  # only accented letters: another script
    if re.search(r"[^\x00-\x7f]{4}|[A-Za-z][\u201c\u201d\u201e…™³][A-Za-z]", word):
        return False
    return not any(a.islower() and b.isupper() and not b.isascii() for a, b in pairwise(word))
