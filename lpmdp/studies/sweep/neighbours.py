"""In daily or weekly stages, a point starts from its neighbour's plan.

Along the key with the most values, the points form short rows. The middle one of each row is
planned from nothing, and the others follow outwards. So a point's start does not depend on the
workers, and many workers are still kept busy.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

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


def waves(
    points: Points, keys: Mapping[int, str], missing: list[int], folder: Path
) -> Iterator[Iterable[Point]]:
    """The `missing` points, in waves of which each needs the plans of the one before.

    Each point with sound input has a key, under which its plan is in the `folder` once it is made.
    """
    if not (missing and _take_starts(map(points.point, keys))):
        yield map(points.point, missing)
        return
    lengths = list(map(len, points.values.values()))

    def started(number: int) -> Point:
        neighbour, distance = neighbour_of(number, lengths)
        has_start = distance and neighbour in keys
        start = _kept(folder, keys[neighbour]) if has_start else None
        return replace(points.point(number), start=start)

    for wave in range(ROW // 2 + 1):
        yield (started(number) for number in missing if neighbour_of(number, lengths)[1] == wave)


def keep(folder: Path, key: str, start: Start) -> None:
    sizes = {"keys": list(start.sizes), "sizes": list(start.sizes.values())}
    policy = {f"policy/{name}": array for name, array in start.policy.items()}
    archive = to_archive(FORMAT, {"unit": start.unit, **sizes, **policy})
    write_atomically(folder / f"{key}.npz", archive)


def _kept(folder: Path, key: str) -> Start | None:
    """There is none if that point has failed, or if its file is damaged."""
    try:
        arrays = from_archive(folder / f"{key}.npz", FORMAT)
    except (InputError, ValueError):
        return None
    sizes = dict(zip(arrays["keys"].tolist(), arrays["sizes"].tolist(), strict=True))
    return Start(sizes, arrays["unit"].item(), within("policy/", arrays))


def _take_starts(points: Iterable[Point]) -> bool:
    """Whether the engine of the first point whose series can be read takes a start."""
    for point in points:
        with suppress(InputError):
            return point.takes_a_start()
    return False
