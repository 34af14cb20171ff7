"""Bytes to text, however the file was saved."""

import codecs
import re

from lpmdp.errors import InputError

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# Which of each four bytes are zero when ASCII characters are stored in a wide encoding.
_ZERO_BYTES = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}
_STRAY_BYTES = re.compile("[\udc80-\udcff]+")


def decode(data: bytes, name: str, encoding: str | None = None) -> str:
    """The text of the file called `name`, without its byte-order mark.

    A byte-order mark wins over `encoding`. With neither, UTF-16 and UTF-32 are told by their
    zero bytes, and anything else is UTF-8 whose invalid bytes are taken as Windows-1252. Digits
    and ASCII names are the same in all legacy code pages, so a wrong guess changes no number.
    """
    known = _marked_encoding(data) or encoding or _wide_encoding(data)
    if known in (None, "utf-8") and encoding is None:
        return _utf8_or_western(data).lstrip("\ufeff")
    try:
        return data.decode(known or "utf-8").lstrip("\ufeff")
    except UnicodeError as error:
        raise InputError(
            f"{name} is not valid {known} text ({error}). Save it again as UTF-8."
        ) from None
    except (LookupError, ValueError):
        raise InputError(
            f"{name} cannot be read as {known!r}, which is not a text encoding. Try cp1252."
        ) from None


def is_guessed(data: bytes) -> bool:
    """Whether `decode`, given no encoding, has to guess a legacy code page."""
    if data.isascii() or (_marked_encoding(data) or _wide_encoding(data)) not in (None, "utf-8"):
        return False
    try:
        data.decode()
    except UnicodeDecodeError:
        return True
    return False


def _marked_encoding(data: bytes) -> str | None:
    return next((name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), None)


def _wide_encoding(data: bytes) -> str | None:
    lanes = [data[start:4096:4] for start in range(4)]
    mostly_zero = [3 * lane.count(0) > len(lane) for lane in lanes]
    return _ZERO_BYTES.get((mostly_zero[0], mostly_zero[1], mostly_zero[2], mostly_zero[3]))


def _utf8_or_western(data: bytes) -> str:
    """Byte by byte, so that a file edited in two programs keeps the letters of both."""
    try:
        return data.decode()
    except UnicodeDecodeError:
        return _STRAY_BYTES.sub(_as_western, data.decode(errors="surrogateescape"))


def _as_western(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")
