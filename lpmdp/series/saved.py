"""What a saved plan keeps of a series file: the columns that it read, as hourly means."""

from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from lpmdp.errors import InputError

if TYPE_CHECKING:
    from lpmdp.series.reader import Reading

# What was read, by the `identity` of its file and by the way in which it was read.
Columns = dict[tuple[Hashable, str], "Reading"]


class SavedFile:
    """Stands for a file in a scenario. Its `columns` are by the way in which each was read."""

    def __init__(self, name: str, columns: Mapping[str, "Reading"]) -> None:
        self.name, self.columns = name, columns

    def read(self, way: str) -> "Reading":
        if way not in self.columns:
            raise InputError(
                f"the saved plan has only those columns of {self.name} that it was made with, read "
                "as they were then. To read another, or in another way, set the file too, as in "
                "--set net_load.file=FILE."
            )
        return self.columns[way]


def identity(file: object) -> Hashable:
    """Paths are told apart by their names, and tables in memory by being the same object."""
    return file if isinstance(file, Path | tuple) else id(file)
