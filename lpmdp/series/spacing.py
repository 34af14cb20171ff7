"""How far apart rows are: their step, and the stamps that stray from it. Times are in minutes."""

import numpy as np
import pandas as pd

from lpmdp.errors import InputError
from lpmdp.series.dates import DAY

_STEPS = (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 60)
FINER_STEP = (
    "A series needs a row for every hour or less: export it at a finer step, with the time of "
    "day. If it has a column for each hour, name those 1 to 24."
)


def distinct(times: np.ndarray) -> np.ndarray:
    times = np.sort(times[~np.isnan(times)], kind="stable")  # linear if already in order
    return times[np.diff(times, prepend=-np.inf) > 0]


def usual_step(moves: np.ndarray) -> float:
    if len(moves) and moves[0] > 0 and 2 * np.count_nonzero(moves == moves[0]) > len(moves):
        return moves[0]
    lengths, counts = np.unique(moves[moves > 0], return_counts=True)
    return lengths[counts.argmax()] if len(lengths) else np.nan


def irregularity(instants: np.ndarray) -> int:
    """How many rows have no time, or do not follow the one before by the usual step."""
    moves = np.diff(np.sort(instants[~np.isnan(instants)], kind="stable"))
    return int(np.isnan(instants).sum() + (moves != usual_step(moves)).sum())


def row_lengths(instants: np.ndarray, side: str, notes: list[str]) -> np.ndarray:
    """Each row's length. Markets move to shorter steps, so a file may change its step."""
    times = distinct(instants)
    moves = np.diff(times)
    usual = usual_step(moves)
    if np.isnan(usual):
        raise InputError(
            "it has only one valid time, which does not tell the step. Give more rows, each with "
            "its time of day."
        )
    if usual > 60:
        raise InputError(f"its rows are {usual / 60:g} hours apart. {FINER_STEP}")
    if (moves == usual).all():
        return np.full(len(instants), usual)
    kept = pd.Series(moves).where(_lasting(moves))
    if not kept.min() < kept.max():
        return np.full(len(instants), usual)
    steps = np.fmin(kept.ffill(), kept.bfill()).to_numpy()
    listed = " and ".join(f"{step:g}" for step in pd.unique(steps))
    notes.append(f"The step changes within the file: {listed} minutes.")
    place = np.searchsorted(times, instants) - (side == "end")
    return steps[place.clip(0, len(steps) - 1)]


def on_grid(wall: np.ndarray, notes: list[str]) -> np.ndarray:
    """Stamps that are a little off moved to their place, and NaN for extra ones between places."""
    dated = wall[~np.isnan(wall)]
    moves = np.abs(np.diff(dated))
    usual = usual_step(moves)
    if np.isnan(usual) or (usual in _STEPS and not (moves[moves != usual] % usual).any()):
        return _whole(wall)
    step = _grid_step(distinct(dated))
    if step is None:
        return _whole(wall)
    phase = _phase(dated, step)
    slots = np.round((wall - phase) / step)
    off = wall - phase - step * slots
    exact = np.abs(off) < 1 / 120
    near = exact | ((np.abs(off) <= max(step / 4, 1)) & ~np.isin(slots, slots[exact]))
    if 2 * exact.sum() > len(dated):  # then 23:50 is an extra stamp, and not the next day's first
        near &= slots <= slots[exact].max()
    extra = ~near & np.isin(np.floor((wall - phase) / step), slots[near])
    if late := np.count_nonzero(near & (np.abs(off) >= 0.5)):
        notes.append(f"Moved {late} stamp(s) that are a little off to the step of {step} minutes.")
    if extra.any():
        notes.append(f"Left out {extra.sum()} extra row(s) between those every {step} minutes.")
    return np.select([near, extra], [step * slots + _whole(phase), np.nan], _whole(wall))


def _whole(minutes: np.ndarray) -> np.ndarray:
    return np.floor(minutes + 0.5)


def _lasting(moves: np.ndarray) -> np.ndarray:
    """A step that is kept up for half a day is the file's step there; anything else is a gap."""
    runs = np.cumsum(np.diff(moves, prepend=0) != 0)
    return (np.bincount(runs, moves)[runs] >= DAY / 2) & (moves <= 60)


def _grid_step(times: np.ndarray) -> int | None:
    """The shortest step after which most stamps have another. None if it divides no hour."""
    seconds = np.round(60 * times).astype(np.int64)
    moves = np.diff(seconds) / 60
    typical = np.median(moves)
    if typical < 0.75:
        raise InputError(
            "its rows are less than a minute apart. Export it at a step of a minute or more."
        )
    usual = usual_step(moves)
    if typical > 70 or (
        usual not in _STEPS and 4 * np.count_nonzero(moves == usual) > 3 * len(moves)
    ):
        return None
    followed = [np.isin(seconds + 60 * step, seconds).sum() for step in _STEPS]
    if 2 * max(followed) < len(moves):
        return min(_STEPS, key=lambda step: abs(step - typical))
    step = next(s for s, n in zip(_STEPS, followed, strict=True) if 2 * n > max(followed))
    lasting = np.unique(moves[_lasting(moves)])
    return int(np.gcd.reduce([step, *(int(move) for move in lasting if move in _STEPS)]))


def _phase(times: np.ndarray, step: int) -> np.ndarray:
    """The minutes by which most stamps, or else the middle ones, are past a multiple of `step`."""
    phases, counts = np.unique(np.round(60 * (times % step)) % (60 * step), return_counts=True)
    if 2 * counts.max() >= len(times):
        return phases[counts.argmax()] / 60
    angle = np.angle(np.exp(2j * np.pi * (times % step) / step).mean())
    mean = step * angle / (2 * np.pi)
    return np.array(0.0 if abs(mean) < step / 8 else mean % step)
