"""Escaping of names from users' files, so that they are safe to print."""

import unicodedata

_REORDERING = frozenset("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")


def plain(text: object) -> str:
    """Escape the characters that a terminal would obey, and not print.

    Args:
        text: Any value. It is converted with `str`.

    Returns:
        The text with backslash escapes in place of control characters (line breaks among them), lone surrogates,
        and the marks that change the direction of writing.
    """
    return "".join(
        repr(char)[1:-1] if char in _REORDERING or unicodedata.category(char) in ("Cc", "Cs") else char
        for char in str(text)
    )
