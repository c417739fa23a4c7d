"""Reading a user's file as text, whatever its encoding, and helpers for the wording of errors and notes."""

import codecs
import json
import re
import stat
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from unicodedata import normalize

from ev_gym import limits
from ev_gym.errors import ScenarioError, suggest
from ev_gym.readers.code_pages import guess_code_page
from ev_gym.readers.foreign import LOOKED_AT, refuse_foreign_bytes, refuse_foreign_text

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass(frozen=True)
class Reading:
    """The user's options for reading one file, and the list that collects notes on what was read.

    Attributes:
        encoding: The file's encoding, or None to detect it. A byte order mark in the file overrides it.
        decimal: The decimal mark, "." or ",", or None to detect it.
        ignore_columns: The names of columns to leave unread.
        notes: Sentences for the user about what was read, dropped and assumed. Readers append to it.
        columns: The file's header for each meaning that the user names, as in `{"length": "Strecke"}`.
        sheet: The sheet to read from a workbook, or None for the sheet with the best header.
    """

    encoding: str | None = None
    decimal: str | None = None
    ignore_columns: tuple[str, ...] = ()
    notes: list[str] = field(default_factory=list)
    columns: Mapping[str, str] = field(default_factory=dict)
    sheet: str | None = None


@contextmanager
def blame(where: object) -> Iterator[None]:
    """Prefix `where`, such as a file's name, to the message of any `ScenarioError` raised inside the block."""
    try:
        yield
    except ScenarioError as error:
        raise ScenarioError(f"{where}: {error}") from None


def check_limit(path: Path, what: str, count: int, limit: int) -> None:
    """Raise a `ScenarioError` that names the file if its `count` of `what`, such as "rows", is above `limit`."""
    with blame(path):
        limits.check_limit(what, count, limit)


def quote(value: object) -> str:
    """Return a value's `repr` for a message, cut to at most 70 characters."""
    text = repr(value)
    return text if len(text) <= 70 else text[:66] + "..."


def toml_value(value: object) -> str:
    """Format a string, a number, a list or a dict as an inline TOML value."""
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, dict):
        names = (name if re.fullmatch(r"[a-z0-9_]+", name) else toml_value(name) for name in value)
        pairs = (f"{name} = {toml_value(item)}" for name, item in zip(names, value.values(), strict=True))
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def respell(names: Sequence[str], known: Collection[str]) -> list[str]:
    """Return `names`, each in the spelling that `known` has for it, where the two differ only in how they were saved.

    A Mac may save `ö` as `o` and an accent, and pandas may save the id `7` as `7.0`. A name with no match is returned
    with its Unicode normalised, and without such a `.0`.
    """

    def plain(name: str) -> str:
        return re.sub(r"(?<=\d)\.0$", "", normalize("NFKC", name))

    forms = {plain(name): name for name in known if not name.isascii() or name.endswith(".0")}
    return [name if name in known else forms.get(plain(name), plain(name)) for name in names]


def counted(count: int, one: str, many: str = "") -> str:
    """Return a count with its noun in the singular or plural, such as "1 road" or "1,200 roads".

    Args:
        count: How many there are.
        one: The singular noun.
        many: The plural noun, if it is not the singular with an "s".
    """
    plural = many or f"{one}s"
    return f"{count:,} {one if count == 1 else plural}"


def beside(path: Path, *names: str) -> Path | None:
    """Return the path of the first of `names` that is in the same folder as `path`, ignoring case, or else None."""
    try:
        files = {other.name.casefold(): other for other in path.parent.iterdir()}
    except OSError:
        return None
    return next((files[name.casefold()] for name in names if name.casefold() in files), None)


def read_text(
    path: Path,
    reading: Reading,
    max_bytes: int | None = None,
    *,
    exact: bool = True,
    is_known: Callable[[str], int] = lambda word: False,
) -> str:
    """Read a text file in any common encoding.

    Args:
        path: The file.
        reading: The user's options. A note is appended to it if the encoding had to be guessed.
        max_bytes: The largest size allowed. None stands for `limits.MAX_FILE_BYTES`.
        exact: Whether to refuse a file whose code page cannot be told. Pass False where no name in the file matters,
            and bytes that cannot be decoded become U+FFFD.
        is_known: Gives a true value for a word that the file is expected to hold, such as a column's name. Such words
            help to tell the code page.

    Returns:
        The text, with no byte order mark, and with every line ending turned into a newline character.

    Raises:
        ScenarioError: The file is missing, unreadable, too large, empty, not text, or in a format that is not read.
    """
    data = _read_bytes(path, max_bytes or limits.MAX_FILE_BYTES)
    refuse_foreign_bytes(path, data)
    with blame(path):
        text = _decode(data, path.name, reading, exact, is_known)
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        raise ScenarioError(f"{path} is not text, or is damaged: it holds zero bytes. Save it again as UTF-8.")
    if not text or text.isspace():
        raise ScenarioError(f"{path} is empty. Save or download it again.")
    refuse_foreign_text(path, text)
    return text


def refuse_foreign_file(path: Path) -> None:
    """Raise `ScenarioError`, with advice on converting it, if a file is in a recognised format that is not read.

    Only the file's start is read, so it may be of any size.
    """
    start = b""
    with suppress(OSError, ValueError):
        if path.is_file():
            with path.open("rb") as file:
                start = file.read(LOOKED_AT)
    refuse_foreign_bytes(path, start)
    refuse_foreign_text(path, start.decode("utf-8-sig", "replace"))


def _read_bytes(path: Path, max_bytes: int) -> bytes:
    """Return a file's content. Raise `ScenarioError` unless it is a readable, regular file of at most `max_bytes`."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise ScenarioError(f"{path} is a folder or a device. Name a file.")
        check_limit(path, "bytes", status.st_size, max_bytes)
        return path.read_bytes()
    except ScenarioError:
        raise
    except FileNotFoundError:
        raise ScenarioError(f"There is no file {str(path)!r}. {_missing_file_advice(path)}") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise ScenarioError(f"{str(path)!r} cannot be read ({reason}). Check its name and permissions.") from None


def _missing_file_advice(path: Path) -> str:
    """Return a sentence of advice for a path that does not exist, such as a similar name in its folder."""
    if re.search(r"\b(https?|ftp):/", path.as_posix()):
        return "Addresses are never fetched: download the file first."
    try:
        names = sorted(other.name for other in path.parent.iterdir())
    except OSError:
        return "Its folder does not exist either. Paths in a scenario file are relative to that file."
    return suggest(path.name, names) if names else "Its folder is empty."


def _decode(data: bytes, name: str, reading: Reading, exact: bool, is_known: Callable[[str], int]) -> str:
    """Decode a file's bytes, or raise `ScenarioError`. `name` is the file's name; the rest is as for `read_text`.

    The first of these that applies gives the encoding: a byte order mark, the user's `encoding`, UTF-16 if many bytes
    are zero, UTF-8 if the bytes are valid in it, an XML declaration, and a guess at the code page.
    """
    encoding = next((codec for mark, codec in _BYTE_ORDER_MARKS if data.startswith(mark)), reading.encoding)
    head = data[:2000]
    if encoding is None and head.count(0) > len(head) // 5:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if encoding is None:
        try:
            return data.decode()
        except UnicodeDecodeError as error:
            declared = re.match(rb"\s*<\?xml[^>]*encoding=.(?!(?i:utf))([\w-]+)", head)
            encoding = declared[1].decode() if declared else guess_code_page(data, is_known)
            if encoding is None and not exact:
                return data.decode(errors="replace")
            if encoding is None:
                line = data.count(b"\n", 0, error.start) + 1
                raise ScenarioError(
                    f"line {line} is not UTF-8, and the file's code page cannot be told. "
                    'Save it as UTF-8, or name its code page, as in encoding = "cp1251".'
                ) from None
            reading.notes.append(f"{name} is not UTF-8, and was read as {encoding}. If names look wrong, set encoding.")
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ScenarioError(f"line {line} is not {encoding} text, or is cut short. Save it again as UTF-8.") from None
    except (LookupError, ValueError):
        raise ScenarioError(f'{quote(encoding)} is not an encoding. Use one such as "utf-8" or "cp1252".') from None
