"""Saving a result into a folder, without harming what else is there."""

import hashlib
import os
from collections.abc import Iterable
from pathlib import Path

from lpmdp import progress
from lpmdp.errors import InputError
from lpmdp.io.files import write_atomically
from lpmdp.progress import log
from lpmdp.report.record import tables, to_csv, to_json
from lpmdp.results.base import Result, require_result
from lpmdp.results.saved import RECORD, load_result
from lpmdp.results.solve import Plan
from lpmdp.scenario.schema import PLAN_FILE

# The checksum of each file that lpmdp has written here. Only those may be replaced.
LEDGER = ".lpmdp-written"


def save(result: Result, folder: str | os.PathLike[str]) -> tuple[Path, ...]:
    """Write a result's report, figures, JSON and CSV tables; of a `Plan`, also its policy.

    Args:
        result: What a study returned.
        folder: Where to write. Files from an earlier save are replaced.

    Returns:
        The paths of the files.

    Raises:
        InputError: It is no result, or the folder cannot be written. Or another file, or an edited
            one, is in the way, or a plan that another kind of result would replace. Then nothing is
            written.
    """
    from lpmdp.report.page import report_files

    require_result(result)
    check_folder(Path(folder), isinstance(result, Plan))
    with progress.task("Saving"):
        texts = {f"{name}.csv": to_csv(table) for name, table in tables(result).items()}
        texts |= result._attachments()
        contents = {name: text.encode() for name, text in texts.items()} | report_files(result)
        if isinstance(result, Plan) and result._saved:
            contents |= result._saved.files()
        return write_all(Path(folder), contents | {RECORD: to_json(result).encode()})


def write_all(folder: Path, contents: dict[str, bytes]) -> tuple[Path, ...]:
    ours = _ledger(folder)
    _refuse_to_overwrite(folder, contents, ours)
    others = [p for p in folder.glob("[!.]*") if p.is_file() and not _is_ours(p, folder, ours)]
    if others:
        log.warning(f"{folder} also holds other files, such as {others[0].name}. They are kept.")
    stale = [p for p in folder.glob("*.csv") if p.name not in contents and p not in others]
    if stale:
        log.warning(f"{folder} also holds tables of an earlier result, such as {stale[0].name}.")
    # A table that is left of an earlier network would become part of this one.
    left = (p for p in folder.glob("network/*.csv") if f"network/{p.name}" not in contents)
    for path in left if "network/buses.csv" in contents else ():
        if _is_ours(path, folder, ours):
            path.unlink()
    ours |= {_entry(name, content) for name, content in contents.items()}
    write_atomically(folder / LEDGER, "\n".join(sorted(ours)) + "\n")
    for name, content in contents.items():
        write_atomically(folder / name, content)
    return tuple(folder / name for name in contents)


def check_folder(folder: Path, is_plan: bool) -> None:
    """Refuse a folder that cannot take a result, before any time is spent on that result."""
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"{existing} is not a folder that can be written to. Choose another.")
    _refuse_to_overwrite(folder, [RECORD], _ledger(folder))
    # Loading refuses what a newer lpmdp wrote, so that is never replaced.
    earlier = load_result(folder)["result"] if os.path.isfile(folder / RECORD) else None
    # A plan may have taken hours to find, so only another plan takes its place.
    if not is_plan and (earlier == "plan" or os.path.lexists(folder / PLAN_FILE)):
        raise InputError(
            f"{folder} holds a saved plan, which only another plan may replace. Nothing was saved. "
            f"Choose another folder, such as {folder / 'study'}."
        )


def _refuse_to_overwrite(folder: Path, names: Iterable[str], ours: set[str]) -> None:
    for path in (folder / name for name in names):
        if os.path.lexists(path) and not _is_ours(path, folder, ours):
            raise InputError(
                f"{path} would be overwritten, but lpmdp did not write it, or it has been edited. "
                "Nothing was saved. Move it away, or choose another folder."
            )


def _ledger(folder: Path) -> set[str]:
    try:
        return set((folder / LEDGER).read_text(encoding="utf-8").splitlines())
    except (OSError, ValueError):
        return set()


def _is_ours(path: Path, folder: Path, ours: set[str]) -> bool:
    name = path.relative_to(folder).as_posix()
    if not any(entry.endswith(f"  {name}") for entry in ours):
        return False
    try:
        return _entry(name, path.read_bytes()) in ours
    except OSError:
        return False


def _entry(name: str, content: bytes) -> str:
    return f"{hashlib.sha256(content).hexdigest()}  {name}"
