"""The bytes of series files, unpacked and held to one size limit.

A format is told by its first bytes, because downloads often carry the wrong extension.
"""

import io
import tarfile
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from xopen import xopen

from lpmdp.errors import InputError
from lpmdp.io.files import MAX_BYTES
from lpmdp.series.options import ReadOptions, listing, setting
from lpmdp.series.patterns import in_order, is_hidden, is_pattern, matching

MAX_CELLS = 50_000_000
MAX_COLUMNS = 5_000
MAX_FILES = 10_000

ZIP = b"PK\x03\x04"
_TABLE_SUFFIXES = {".csv", ".tsv", ".xlsx", ".xls", ".ods", ".parquet", ".gz", ".zip"}
_NO_TABLES = ("readme", "license", "licence", "disclaimer")
_MAX_LAYERS = 3
_CUT_DOWN = "Keep only the columns, areas and years that you need."


class File(NamedTuple):
    name: str
    data: bytes
    is_member: bool = False


def files_named(paths: Iterable[Path]) -> Path | tuple[Path, ...]:
    """The file, or the files, that these names and patterns stand for."""
    files = tuple(dict.fromkeys(file for path in paths for file in matching(path)))
    if len(files) == 1:
        return files[0]
    check_count(len(files))
    check_bytes(sum(_size(file, True) for file in files))
    return files


def unpack(names: Iterable[Path], options: ReadOptions) -> list[File]:
    """The text, workbook and Parquet files in those named, whose sizes count together."""
    found = files_named(names)
    paths, several = (found, True) if isinstance(found, tuple) else ((found,), False)
    check_bytes(_size(paths[0], several))
    same_names = len({path.name for path in paths}) < len(paths)
    files, size = [], 0
    for path in paths:
        name = f"{path.parent.name}/" * same_names + path.name
        for file in _unpacked(name, partial(path.open, "rb"), options, several):
            files.append(file)
            check_bytes(size := size + len(file.data))
            check_count(len(files))
    return files


def check_bytes(size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"it is past the size limit of {MAX_BYTES / 1e6:g} MB in all, unpacked. {_CUT_DOWN}"
        )


def check_shape(rows: int, columns: int) -> None:
    if rows * columns > MAX_CELLS or columns > MAX_COLUMNS:
        raise InputError(
            f"with {rows:,} rows and {columns:,} columns it is past the size limit of "
            f"{MAX_CELLS:,} cells and {MAX_COLUMNS:,} columns. {_CUT_DOWN}"
        )


def check_cells(count: int) -> None:
    if count > MAX_CELLS:
        raise InputError(f"it is past the size limit of {MAX_CELLS:,} cells in all. {_CUT_DOWN}")


def check_count(count: int) -> None:
    if count > MAX_FILES:
        raise InputError(f"it is past the size limit of {MAX_FILES:,} tables. {_CUT_DOWN}")


@contextmanager
def named_errors(name: str | None) -> Iterator[None]:
    """Put the name of a file, if one is given, before the errors about it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}" if name else str(error)) from None


def _size(path: Path, named: bool) -> int:
    with named_errors(path.name if named else None):
        try:
            if path.is_dir():
                raise InputError(
                    f'it is a folder. Name a file in it, or a pattern such as "{path / "*.csv"}".'
                )
            return path.stat().st_size
        except FileNotFoundError:
            cause = "no file matches it" if is_pattern(path) else "there is no such file"
            raise InputError(f"{cause}. Check the path.") from None
        except (OSError, ValueError) as error:
            raise InputError(f"it cannot be opened ({error}). Check the path.") from None


def _unpacked(
    name: str, opener: Callable[[], Any], options: ReadOptions, named: bool, depth: int = 0
) -> Iterator[File]:
    """The file itself, or the files in it if it is an archive. `named` puts its name in errors."""
    with named_errors(name if named else None):
        try:
            with opener() as packed, xopen(packed, "rb", threads=0) as stream:
                data = stream.read(MAX_BYTES + 1)
            members = _archive(data, options.encoding)
        except Exception as error:  # each method of packing has errors of its own
            raise InputError(
                f"it cannot be unpacked or read ({error}). Check it, or download it again."
            ) from None
        check_bytes(len(data))
        if members is not None and depth == _MAX_LAYERS:
            raise InputError("it is an archive of archives. Unpack it first.")
        chosen = [] if members is None else _members(list(members), options.member, depth == 0)
    if members is None:
        yield File(name, data, is_member=depth > 0)
        return
    for member in chosen:
        inner = f"{name}/" * named + member
        yield from _unpacked(inner, members[member], options, named or len(chosen) > 1, depth + 1)


def _archive(data: bytes, encoding: str | None) -> dict[str, Callable[[], Any]] | None:
    """How to open each file of a zip or tar archive. A workbook is a zip too, but stays whole."""
    if data[257:262] == b"ustar":
        tar = tarfile.TarFile(fileobj=io.BytesIO(data), encoding=encoding or "utf-8")
        return {entry.name: partial(tar.extractfile, entry) for entry in tar if entry.isfile()}
    if not data.startswith(ZIP):
        return None
    archive = zipfile.ZipFile(io.BytesIO(data), metadata_encoding=encoding)
    names = [name for name in archive.namelist() if not name.endswith("/")]
    is_workbook = "[Content_Types].xml" in names or "mimetype" in names
    return None if is_workbook else {name: partial(archive.open, name) for name in names}


def _members(names: list[str], member: str | None, strict: bool) -> list[str]:
    """Those that `member` names or matches, or else all tables. An inner archive need have none."""
    paths = {name: PurePosixPath(name.casefold()) for name in sorted(names, key=in_order)}
    files = [name for name, path in paths.items() if not is_hidden(path.name)]
    if not files:
        raise InputError("the archive is empty. Download it again.")
    if member is not None:
        wanted = member.casefold().replace("\\", "/")
        spellings = {name: (str(paths[name]), paths[name].name) for name in files}
        if chosen := [name for name in files if wanted in spellings[name]] or [
            name for name in files if any(fnmatchcase(own, wanted) for own in spellings[name])
        ]:
            return chosen
        if strict:
            raise InputError(
                f"the archive holds {listing(files, like=member)}. Choose one or a pattern, for "
                f"example with {setting('member', files[0])}."
            )
    files = [name for name in files if not paths[name].name.startswith(_NO_TABLES)] or files
    return [name for name in files if paths[name].suffix in _TABLE_SUFFIXES] or files
