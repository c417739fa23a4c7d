"""Which legacy code page a file is in, when it is not UTF-8 and does not say."""

import re
from itertools import pairwise

from ev_gym.errors import ScenarioError

# The letters beyond ASCII that each code page is used for. Where several fit, the first is by far the commonest.
_WESTERN = "àáâãäåæçèéêëìíîïñòóôõöøùúûüßœ"
_LETTERS = {
    "cp1252": _WESTERN,
    "cp1250": "áäâăąćčçďđéëęěíîĺľłńňóôöőŕřśšşťţúůüűýźżžß",
    "cp1254": "âçğıİîöşûü",
    "mac_roman": _WESTERN,
    "cp850": _WESTERN,
}
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp1257", "cp874", "cp932", "cp949", "cp950", "gb18030"]
_PUNCTUATION = "\xa0\u2013\u2014\u2018\u2019\u201c\u201d\u201e«»´·…€®™©°§²³µº×½"  # noqa: RUF001
_WORD = re.compile(rb"[A-Za-z\x80-\xff]+")


def guess_code_page(data: bytes) -> str:
    """The code page in which the file's words are spelled as words are.

    Statistical detection needs more text than the few accented names in a table of numbers give it, so it is
    kept for scripts other than Latin.
    """
    lines = [line for line in data.splitlines() if not line.isascii()][:2000]
    words = {word for line in lines for word in _WORD.findall(line) if not word.isascii()}
    faults = {page: sum(not _is_word(word, page) for word in words) for page in _LETTERS}
    page = min(faults, key=lambda name: faults[name])
    if faults[page] <= len(words) // 5:
        return page

    from charset_normalizer import from_bytes

    match = from_bytes(b" ".join(sorted(words))[:20_000], cp_isolation=_OTHER_SCRIPTS).best()
    if match is None or match.coherence < 0.2:
        raise ScenarioError(
            f"the text is not UTF-8, and its code page cannot be told from words such as {min(words)[:30]!r}. "
            'Save it as UTF-8, or name its code page, as in encoding = "cp1251".'
        )
    return match.encoding


def _is_word(raw: bytes, page: str) -> bool:
    word = raw.decode(page, "replace")
    letters = _LETTERS[page] + _LETTERS[page].upper()
    if any(not char.isascii() and char not in letters + _PUNCTUATION for char in word):
        return False
    if re.search(r"[^\x00-\x7f]{4}|[A-Za-z][\u201c\u201d\u201e…™³][A-Za-z]", word):
        return False
    return not any(a.islower() and b.isupper() and not b.isascii() for a, b in pairwise(word))
