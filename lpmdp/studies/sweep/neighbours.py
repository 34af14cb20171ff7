"""In daily or weekly stages, a point starts from its neighbour's plan.

Along the key with the most values, the points form short rows. The middle one of each row is
planned from nothing, and the others follow outwards. So a point's start does not depend on the
workers, and many workers are still kept busy.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from lpmdp.errors import InputError
from lpmdp.io.arrays import from_archive, to_archive, within
from lpmdp.io.files import write_atomically
from lpmdp.studies.start import Start
from lpmdp.studies.sweep.points import Point, Points

# The most points in one row. Longer rows need fewer cold starts, but keep fewer workers busy.
ROW = 5
FORMAT = 1


def neighbour_of(number: int, lengths: list[int]) -> tuple[int, int]:
    """The point that this one starts from, and how many come before it in that way.

    `lengths` are the numbers of values of the keys. A middle point is its own neighbour.
    """
    axis = int(np.argmax(lengths))
    stride = math.prod(lengths[axis + 1 :])
    place = number // stride % lengths[axis]
    first = place - place % ROW
    middle = (first + min(first + ROW, lengths[axis]) - 1) // 2
    return number + stride * int(np.sign(middle - place)), abs(middle - place)


class Starts:
    """For the points that are `missing`, each with its values, by its number.

    In the `folder` each start is kept by its point's `key`, so that a sweep which is resumed gives
    the same table.
    """

    def __init__(
        self,
        points: Points,
        missing: Mapping[int, Mapping[str, Any]],
        key: Callable[[Point], str],
        folder: Path | None,
    ) -> None:
        self._points, self._missing, self._key, self._folder = points, missing, key, folder
        self._starts: dict[int, Start] = {}

    def waves(self) -> Iterator[Iterable[Point]]:
        """Each wave needs the plans of the one before."""
        if not self._take_starts():
            yield (self._points.point(*entry) for entry in self._missing.items())
            return
        lengths, values = list(map(len, self._points.values.values())), list(self._points)
        places = [neighbour_of(number, lengths) for number in range(len(values))]
        wanted = {neighbour for neighbour, distance in places if distance}

        def started(number: int) -> Point:
            neighbour, distance = places[number]
            start = self._start(neighbour, values[neighbour]) if distance else None
            point = self._points.point(number, values[number])
            return replace(point, start=start, is_neighbour=number in wanted)

        for wave in range(ROW // 2 + 1):
            yield (started(number) for number in self._missing if places[number][1] == wave)

    def keep(self, point: Point, start: Start) -> None:
        if self._folder is None:
            self._starts[point.number] = start
            return
        sizes = {"keys": list(start.sizes), "sizes": list(start.sizes.values())}
        policy = {f"policy/{name}": array for name, array in start.policy.items()}
        archive = to_archive(FORMAT, {"unit": start.unit, **sizes, **policy})
        write_atomically(self._folder / f"{self._key(point)}.npz", archive)

    def _start(self, number: int, values: Mapping[str, Any]) -> Start | None:
        """There is none if that point has failed, or if its file is damaged."""
        if self._folder is None:
            return self._starts.get(number)
        try:
            key = self._key(self._points.point(number, values))
            arrays = from_archive(self._folder / f"{key}.npz", FORMAT)
        except (InputError, KeyError, ValueError):
            return None
        sizes = dict(zip(arrays["keys"].tolist(), arrays["sizes"].tolist(), strict=True))
        return Start(sizes, arrays["unit"].item(), within("policy/", arrays))

    def _take_starts(self) -> bool:
        """Whether the engine of the first point with sound input takes a start."""
        for number, values in enumerate(self._points if self._missing else ()):
            with suppress(InputError):
                return self._points.point(number, values).takes_a_start()
        return False
