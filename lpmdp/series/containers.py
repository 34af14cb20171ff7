"""The bytes of series files, unpacked and held to one size limit.

A format is told by its first bytes, because downloads often carry the wrong extension.
"""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple

from lpmdp.errors import InputError
from lpmdp.series.options import ReadOptions, listing, setting
from lpmdp.series.patterns import in_order, is_hidden, is_pattern, matching

MAX_BYTES = 200_000_000
MAX_CELLS = 50_000_000
MAX_COLUMNS = 5_000
MAX_FILES = 10_000

ZIP = b"PK\x03\x04"
# zipfile raises RuntimeError for a password and for a method that it lacks.
DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error)

_STREAMS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_TABLE_SUFFIXES = {".csv", ".tsv", ".xlsx", ".xls", ".ods", ".parquet", ".gz", ".zip"}
_NO_TABLES = ("readme", "license", "licence", "disclaimer")
_NAME_IS_UTF8 = 0x800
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
    files = _within_limit(
        File(f"{path.parent.name}/" * same_names + path.name, _read(path, several))
        for path in paths
    )
    for _ in range(_MAX_LAYERS + 1):
        inner = _within_limit(
            part for file in files for part in _unwrap(file, options, len(files) > 1)
        )
        if inner == files:
            return files
        files = inner
    raise InputError("it is an archive of archives. Unpack it first.")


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


def _read(path: Path, named: bool) -> bytes:
    with named_errors(path.name if named else None):
        try:
            return _drain(path.open("rb"), min(path.stat().st_size, MAX_BYTES))
        except OSError as error:
            raise InputError(f"it cannot be opened ({error}). Check the path.") from None


def _drain(stream: IO[bytes], expected: int = 0) -> bytes:
    """In one block if the size is as `expected`, which spares a copy."""
    blocks, size = [], 0
    with stream:
        while block := stream.read(max(expected - size, 1 << 20)):
            size += len(block)
            check_bytes(size)
            blocks.append(block)
    return b"".join(blocks)


def _within_limit(files: Iterable[File]) -> list[File]:
    kept, size = [], 0
    for file in files:
        kept.append(file)
        size += len(file.data)
        check_bytes(size)
        check_count(len(kept))
    return kept


def _unwrap(file: File, options: ReadOptions, named: bool) -> Iterator[File]:
    """What one layer of packing holds, or the file itself if it is not packed."""
    magic = next(filter(file.data.startswith, _STREAMS), None)
    with named_errors(file.name if named else None):
        try:
            if magic:
                yield file._replace(data=_drain(_STREAMS[magic](io.BytesIO(file.data))))
            elif archive := _archive(file.data, options.encoding):
                sizes, open_member = archive
                names = _members(list(sizes), options.member, strict=not file.is_member)
                check_bytes(sum(sizes[name] for name in names))
                for name in names:
                    yield File(f"{file.name}/" * named + name, _drain(open_member(name)), True)
            else:
                yield file
        except (*DAMAGE, lzma.LZMAError, tarfile.TarError) as error:
            raise InputError(f"it cannot be unpacked ({error}). Download it again.") from None


def _archive(
    data: bytes, encoding: str | None
) -> tuple[dict[str, int], Callable[[str], Any]] | None:
    """The sizes of the files in a zip or tar archive, and how to open one."""
    if data[257:262] == b"ustar":
        tar = tarfile.TarFile(fileobj=io.BytesIO(data), encoding="cp437")
        entries = {_decoded(entry.name, encoding): entry for entry in tar if entry.isfile()}
        sizes = {name: entry.size for name, entry in entries.items()}
        return sizes, lambda name: tar.extractfile(entries[name])
    if not data.startswith(ZIP):
        return None
    archive = zipfile.ZipFile(io.BytesIO(data))
    members = {
        e.filename if e.flag_bits & _NAME_IS_UTF8 else _decoded(e.filename, encoding): e
        for e in archive.infolist()
    }
    sizes = {name: entry.file_size for name, entry in members.items() if not name.endswith("/")}
    is_workbook = {"[Content_Types].xml", "mimetype"} & sizes.keys()
    return None if is_workbook else (sizes, lambda name: archive.open(members[name]))


def _decoded(name: str, encoding: str | None) -> str:
    """An archive does not say in which code page its names are, so they arrive as cp437."""
    for code_page in ("utf-8", encoding or "cp437"):
        with suppress(ValueError, LookupError):
            return name.encode("cp437").decode(code_page)
    return name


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
