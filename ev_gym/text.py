"""Names from users' files, made safe to show."""

import unicodedata

_REORDERING = frozenset("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")


def plain(text: object) -> str:
    """`text` with control characters, line breaks among them, written as escapes: a terminal only prints it."""
    return "".join(
        repr(char)[1:-1] if char in _REORDERING or unicodedata.category(char) in ("Cc", "Cs") else char
        for char in str(text)
    )
