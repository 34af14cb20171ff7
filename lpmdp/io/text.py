"""Bytes to text."""

import chardet

from lpmdp.errors import InputError
from lpmdp.io.files import MAX_BYTES

# A few accents among many digits do not tell one legacy code page from another. So the choice
# is only between Unicode and the commonest of them, and the user names any other.
_USUAL = ["cp1252", "utf-8", "utf-8-sig"]
_USUAL += [f"utf-{bits}{order}" for bits in (16, 32) for order in ("", "-le", "-be")]


def decode(data: bytes, name: str, encoding: str | None = None) -> str:
    """The text of the file called `name`, without its byte-order mark."""
    if encoding is None:
        encoding = chardet.detect(data, max_bytes=MAX_BYTES, include_encodings=_USUAL)["encoding"]
    try:
        return data.decode(encoding or "utf-8").lstrip("\ufeff")
    except UnicodeError as error:
        raise InputError(
            f"{name} cannot be read as text ({error}). Save it as UTF-8. For a series, you may "
            "instead set encoding (--encoding) to its code page, such as cp1251 or cp932."
        ) from None
