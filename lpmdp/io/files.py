"""Reading and writing whole files, with failures that a user can act on."""

import os
import uuid
from pathlib import Path

from lpmdp.errors import InputError

MAX_BYTES = 200_000_000


def read_bytes(path: Path) -> bytes:
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(
                f"{path} is larger than {MAX_BYTES // 10**6} MB. Is it the right file?"
            )
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the name and the folder.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {getattr(error, 'strerror', error)}.") from None


def write_atomically(path: Path, content: str | bytes) -> None:
    """The file either keeps its old content or has all of the new."""
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror}. Free some space or choose another folder."
        ) from None


def check_format(found: object, known: int, name: object) -> None:
    """Refuse a stored file whose format number this version does not know."""
    if type(found) is not int or found < 1:
        raise InputError(f"{name}: format must be a whole number. Set format = {known}.")
    if found > known:
        raise InputError(
            f"{name} has format {found}, but this lpmdp reads formats up to {known}. Upgrade lpmdp."
        )
