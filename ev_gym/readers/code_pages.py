"""Guessing the legacy code page of a file that is not UTF-8 and does not state its encoding."""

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


def guess_code_page(data: bytes, is_header: Callable[[str], int]) -> str | None:
    """Guess the encoding of bytes that are not valid UTF-8.

    Three tests are tried in turn:

    1. A code page for another script (Cyrillic, Greek, Chinese...) is chosen if it reveals two column names.
    2. A Latin code page is chosen if it spells the accented words plausibly.
    3. Statistical detection chooses among the other scripts. It is not used for Latin ones, since it takes more text
       than the few accented names in a table of numbers.

    Args:
        data: The file's content.
        is_header: Gives a true value for a word that is a recognised column name.

    Returns:
        The name of a Python codec, or None if the code page cannot be told.
    """
    for page in _OTHER_SCRIPTS:
        cells = set(re.split(r'[,;\t|\r\n"]', data[:20_000].decode(page, "replace")))
        non_latin = (cell for cell in cells if re.search(r"[\u0370-\ufffc]{2}", cell) and "\ufffd" not in cell)
        if len([word for word in non_latin if is_header(word)]) >= 2:
            return page

    lines = [line for line in data.splitlines() if not line.isascii()][:2000]
    words = sorted({word for line in lines for word in _WORD.findall(line) if not word.isascii()})[:2000]
    utf8_words = [word for word in words if "\ufffd" not in word.decode(errors="replace")]
    if 2 * len(utf8_words) >= len(words):
        return None  # UTF-8, with a damaged byte
    sample = b" ".join(words)
    misspelt = []
    for page, letters in _ALPHABETS:
        misspelt.append(sum(not _is_plausible_word(word.decode(page, "replace"), letters) for word in words))
    if min(misspelt) <= len(words) // 5:
        pages = [page for (page, _), count in zip(_ALPHABETS, misspelt, strict=True) if count == min(misspelt)]
        agree = len({sample.decode(page, "replace") for page in pages}) == 1
        return pages[0] if agree or pages[0] == "cp1252" else None  # cp1252 is by far the commonest

    from charset_normalizer import from_bytes

    matches = list(from_bytes(sample, cp_isolation=_OTHER_SCRIPTS))
    close = [m for m in matches if m.chaos <= matches[0].chaos + 0.05 and m.coherence >= matches[0].coherence - 0.2]
    return close[0].encoding if len(close) == 1 else None


def _is_plausible_word(word: str, alphabet: str) -> bool:
    """Return whether a decoded word looks like a real one, in a language whose non-ASCII letters are `alphabet`.

    A wrong code page shows as foreign letters, long runs of accents, a symbol inside a word, or an accented capital
    after a small letter.
    """
    letters = alphabet + alphabet.upper()
    if any(not char.isascii() and char not in letters + _PUNCTUATION for char in word):
        return False
    if len(word) > 1 and all(char in letters and not char.isascii() for char in word):
        return False  # only accented letters: another script
    if re.search(r"[^\x00-\x7f]{4}|[A-Za-z][\u201c\u201d\u201e…™³][A-Za-z]", word):
        return False
    return not any(a.islower() and b.isupper() and not b.isascii() for a, b in pairwise(word))
