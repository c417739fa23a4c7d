"""Opening a user's file: its size, its encoding, and the words that say where a fault lies."""

import codecs
import json
import re
import stat
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from unicodedata import normalize

from ev_gym import limits
from ev_gym.errors import ScenarioError, suggest
from ev_gym.readers.code_pages import guess_code_page
from ev_gym.readers.foreign import LOOKED_AT, refuse_foreign_bytes, refuse_foreign_text

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass(frozen=True)
class Reading:
    """What the user says about a file where it cannot speak for itself, and the notes that reading it leaves."""

    encoding: str | None = None
    decimal: str | None = None
    ignore_columns: tuple[str, ...] = ()
    notes: list[str] = field(default_factory=list)
    columns: Mapping[str, str] = field(default_factory=dict)  # a meaning, and the file's name for its column
    sheet: str | None = None


@contextmanager
def blame(where: object) -> Iterator[None]:
    """Put `where` in front of any `ScenarioError` raised inside."""
    try:
        yield
    except ScenarioError as error:
        raise ScenarioError(f"{where}: {error}") from None


def quote(value: object) -> str:
    """A user's value for a message: quoted, escaped and short."""
    text = repr(value)
    return text if len(text) <= 70 else text[:66] + "..."


def toml_value(value: object) -> str:
    """Text, a number, a list or a dict, as a scenario file writes it."""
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
    """`names` as `known` stores them. A Mac may save `ö` as `o` and an accent, and pandas the id `7` as `7.0`."""

    def plain(name: str) -> str:
        return re.sub(r"(?<=\d)\.0$", "", normalize("NFKC", name))

    forms = {plain(name): name for name in known if not name.isascii() or name.endswith(".0")}
    return [name if name in known else forms.get(plain(name), plain(name)) for name in names]


def counted(count: int, one: str, many: str = "") -> str:
    """`1 road`, `1,200 roads`."""
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def beside(path: Path, *names: str) -> Path | None:
    """The first of `names` that is in the same folder as `path`, in any case."""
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
    """A file's text, however it was saved, with `\\n` ending its lines.

    Where no name in the file matters, `exact=False` reads it even if its code page cannot be told. Words that
    `is_known` accepts, such as a table's headers, help to tell it.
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
    """Raise if a file is of a known kind that is not read. Only its start is looked at, so it may be of any size."""
    start = b""
    with suppress(OSError, ValueError):
        if path.is_file():
            with path.open("rb") as file:
                start = file.read(LOOKED_AT)
    refuse_foreign_bytes(path, start)
    refuse_foreign_text(path, start.decode("utf-8-sig", "replace"))


def parse_json(path: Path, text: str) -> Any:
    """The value in a JSON file, or the list of values in one that has a value per line."""
    try:
        try:
            return json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data" or "\n" in text[: error.pos].strip():
                raise
            return json.loads("[" + re.sub(r"\}([ \t]*\n\s*)\{", r"},\1{", text) + "]")
    except json.JSONDecodeError as error:
        raise ScenarioError(
            f"{path}, line {error.lineno}: this is not valid JSON ({error.msg}). "
            "Correct that line or, if the file is cut short, download it again."
        ) from None
    except (RecursionError, ValueError):
        raise ScenarioError(f"{path} nests too deeply or holds an enormous number. Download it again.") from None


def is_json(path: Path, text: str) -> bool:
    """Whether a file is named as JSON, or opens as an object or a list of them."""
    return path.suffix.lower() in (".json", ".geojson") or re.match(r'\s*(\[\s*[{\]]|\{\s*["}])', text) is not None


def dig(value: Any, *keys: str) -> Any:
    """`value[key][key]...` of parsed JSON, whatever the keys' case; None where the way ends."""
    for key in keys:
        if not isinstance(value, dict):
            return None
        wanted = key.lower()
        value = value[key] if key in value else next((v for k, v in value.items() if k.lower() == wanted), None)
    return value


def json_number(name: str, value: Any) -> float | None:
    """A finite JSON number, quoted or not. None stands for null and for an empty string."""
    if value is None or value == "":
        return None
    try:
        if not isinstance(value, bool) and abs(result := float(value)) < 1e300:
            return result
    except (TypeError, ValueError, OverflowError):
        pass
    raise ScenarioError(f"{name} must be a finite number, not {quote(value)}.")


def _read_bytes(path: Path, max_bytes: int) -> bytes:
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise ScenarioError(f"{path} is a folder or a device. Name a file.")
        with blame(path):
            limits.within("bytes", status.st_size, max_bytes)
        return path.read_bytes()
    except ScenarioError:
        raise
    except FileNotFoundError:
        raise ScenarioError(f"There is no file {str(path)!r}. {_other_names(path)}") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise ScenarioError(f"{str(path)!r} cannot be read ({reason}). Check its name and permissions.") from None


def _other_names(path: Path) -> str:
    if re.search(r"\b(https?|ftp):/", path.as_posix()):
        return "Addresses are never fetched: download the file first."
    try:
        names = sorted(other.name for other in path.parent.iterdir())
    except OSError:
        return "Its folder does not exist either. Paths in a scenario file are relative to that file."
    return suggest(path.name, names) if names else "Its folder is empty."


def _decode(data: bytes, name: str, reading: Reading, exact: bool, is_known: Callable[[str], int]) -> str:
    encoding = next((codec for mark, codec in _MARKS if data.startswith(mark)), reading.encoding)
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
