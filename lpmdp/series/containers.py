"""The bytes of series files, unpacked and held to one size limit.

A format is told by its content, because downloads often carry the wrong extension.
"""

import io
import tarfile
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from fnmatch import fnmatchcase
from functools import partial
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from xopen import xopen

from lpmdp.errors import InputError
from lpmdp.io.files import MAX_BYTES
from lpmdp.series.options import ReadOptions, listing, setting
from lpmdp.series.patterns import in_order, is_hidden, is_pattern, matching

# These keep a wrong file from exhausting the memory. Decades of quarter-hours stay within them.
MAX_CELLS, MAX_COLUMNS, MAX_FILES, _MAX_LAYERS = 50_000_000, 5_000, 10_000, 3

_PIECE = 2**20
ZIP = b"PK\x03\x04"
_TABLE_SUFFIXES = {".csv", ".tsv", ".xlsx", ".xls", ".ods", ".parquet", ".gz", ".zip"}
_NO_TABLES = ("readme", "license", "licence", "disclaimer")


class File(NamedTuple):
    name: str
    data: bytes
    is_member: bool


def check_size(*, size: int = 0, cells: int = 0, columns: int = 0, files: int = 0) -> None:
    for found, limit, what in (
        (size / 1e6, MAX_BYTES / 1e6, "MB in all, unpacked"),
        (cells, MAX_CELLS, "cells in all"),
        (columns, MAX_COLUMNS, "columns"),
        (files, MAX_FILES, "tables"),
    ):
        if found > limit:
            raise InputError(
                f"it is past the size limit of {limit:,.0f} {what}. Keep only the columns, areas "
                "and years that you need."
            )


def check_shape(rows: int, columns: int) -> None:
    check_size(cells=rows * columns, columns=columns)


@contextmanager
def named_errors(name: str | None, hint: str = "") -> Iterator[None]:
    """Put the name of a file, if one is given, before the errors about it, and `hint` after."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}{hint}" if name else f"{error}{hint}") from None


def files_named(paths: Iterable[Path]) -> Path | tuple[Path, ...]:
    """The file, or the files, that these names and patterns stand for."""
    files = tuple(dict.fromkeys(file for path in paths for file in matching(path)))
    if len(files) == 1:
        return files[0]
    check_size(files=len(files), size=sum(_size(file, named=True) for file in files))
    return files


def unpack(names: Iterable[Path], options: ReadOptions) -> list[File]:
    """The text, workbook and Parquet files in those named, whose sizes count together."""
    if isinstance(paths := files_named(names), Path):
        check_size(size=_size(paths, named=False))
        paths = (paths,)
    same_names = len({path.name for path in paths}) < len(paths)
    files, size = [], 0
    for path in paths:
        name = f"{path.parent.name}/{path.name}" if same_names else path.name
        for file in _unpacked(name, partial(path.open, "rb"), options, named=len(paths) > 1):
            files.append(file)
            size += len(file.data)
            check_size(size=size, files=len(files))
    return files


def _size(path: Path, named: bool) -> int:
    with named_errors(path.name if named else None):
        try:
            if path.is_dir():
                raise InputError(
                    f'it is a folder. Name a file in it, or a pattern such as "{path / "*.csv"}".'
                )
            return path.stat().st_size
        except (OSError, ValueError) as error:
            cause = "no file matches it" if is_pattern(path) else "there is no such file"
            if not isinstance(error, FileNotFoundError):
                cause = f"it cannot be opened ({error})"
            raise InputError(f"{cause}. Check the path.") from None


def _unpacked(
    name: str, opener: Callable[[], Any], options: ReadOptions, named: bool, depth: int = 0
) -> Iterator[File]:
    """The file itself, or the files in it if it is an archive. `named` puts its name in errors."""
    with named_errors(name if named else None):
        try:
            with opener() as packed, xopen(packed, "rb", threads=0) as stream:
                # One call for the whole limit would set that much memory aside for every file.
                pieces = iter(partial(stream.read, _PIECE), b"")
                data = b"".join(islice(pieces, MAX_BYTES // _PIECE + 1))
            members = _archive(data, options.encoding)
        except Exception as error:  # Each method of packing has errors of its own.
            raise InputError(
                f"it cannot be unpacked or read ({error}). Check it, or download it again."
            ) from None
        check_size(size=len(data))
        if members is None:
            yield File(name, data, is_member=depth > 0)
            return
        if depth == _MAX_LAYERS:
            raise InputError("it is an archive of archives. Unpack it first.")
        chosen = _chosen(members, options.member, must_match=depth == 0)
    for member in chosen:
        inner = f"{name}/{member}" if named else member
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


def _chosen(names: Iterable[str], member: str | None, must_match: bool) -> list[str]:
    """The files of an archive that `member` names or matches, or else all its tables."""
    paths = {name: PurePosixPath(name.casefold()) for name in sorted(names, key=in_order)}
    files = [name for name, path in paths.items() if not is_hidden(path.name)]
    if not files:
        raise InputError("the archive is empty. Download it again.")
    if member is not None:
        wanted = member.casefold().replace("\\", "/")
        for fits in (str.__eq__, fnmatchcase):
            found = [n for n in files if fits(str(paths[n]), wanted) or fits(paths[n].name, wanted)]
            if found:
                return found
        if must_match:
            raise InputError(
                f"the archive holds {listing(files, like=member)}. Choose one or a pattern, for "
                f"example with {setting('member', files[0])}."
            )
    files = [name for name in files if not paths[name].name.startswith(_NO_TABLES)] or files
    return [name for name in files if paths[name].suffix in _TABLE_SUFFIXES] or files
