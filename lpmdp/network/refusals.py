"""All that is wrong with a network, so that one run can tell it."""

from collections.abc import Iterator
from contextlib import contextmanager

from lpmdp.errors import InputError

MOST_SHOWN = 60


class Refusals(list[str]):
    @contextmanager
    def noted(self) -> Iterator[None]:
        """An InputError within is noted, and the work goes on after the block."""
        try:
            yield
        except InputError as error:
            self.append(str(error))

    def raise_any(self) -> None:
        reasons = list(dict.fromkeys(self))
        if len(reasons) == 1:
            raise InputError(reasons[0])
        if reasons:
            lines = [f"{len(reasons)} things stand in the way.", *reasons[:MOST_SHOWN]]
            rest = [f"And {len(reasons) - MOST_SHOWN} more."] * (len(reasons) > MOST_SHOWN)
            raise InputError("\n- ".join(lines + rest))
