"""The options that the planning functions share, and how a precision or a range is read."""

import os
import threading
from collections.abc import Callable, Iterable
from decimal import Decimal, InvalidOperation
from typing import Any, NamedTuple, TypedDict

from mcsim.running.options import OptionError, finite_number

MAX_POINTS = 10_000


class Step(NamedTuple):
    """The report that a planning study gives to the caller's `progress` function."""

    task: str
    detail: str

    def __str__(self) -> str:
        return f"{self.task}: {self.detail}" if self.detail else self.task


class _Shared(TypedDict, total=False):
    method: str
    years: int | None
    max_years: int | None
    seed: int | None
    jobs: int | None
    sampling: str | None
    output: str | os.PathLike[str] | None
    resume: bool
    overwrite: bool
    max_time: float | str | None
    scheduler: str | None
    progress: bool | Callable[[Step], object]
    stop: threading.Event | None
    carry_over: str | None
    dispatch: str | None


class SweepOptions(_Shared, total=False):
    """The keyword options of `sweep`."""

    cov: float | None
    control_variates: bool | None


class SearchOptions(_Shared, total=False):
    """The keyword options of every planning function but `sweep`."""

    index: str | None
    risk_area: str | None


class Precision(NamedTuple):
    """The standard error wanted: in the answer's unit, or as a share of the answer."""

    size: float
    is_share: bool

    @classmethod
    def of(cls, given: float | str) -> "Precision":
        """Read the option `precision`: a number, or text such as "2%"."""
        is_share = isinstance(given, str) and given.strip().endswith("%")
        try:
            size = float(given.strip().removesuffix("%")) if isinstance(given, str) else given
            if finite_number("precision", size) > 0:
                return cls(size / 100 if is_share else size, is_share)
        except ValueError:
            pass
        raise OptionError(
            f"precision: must be a number above 0 or a percentage such as 2%, not {given!r}."
        )

    def allowed(self, answer: float) -> float:
        """The largest standard error that this precision allows for `answer`."""
        return self.size * abs(answer) if self.is_share else self.size


def numbers_of(name: str, given: str | Iterable[Any]) -> list[float]:
    """Read the option `name` as a list of numbers. Text may be "1,2,5" or "start:stop:step".

    A range includes its stop if a step lands on it.
    """
    if isinstance(given, str):
        given = [value for part in given.split(",") for value in _expanded(name, part)]
    values = list(given) if isinstance(given, Iterable) else [given]
    if not values:
        raise OptionError(f"{name}: there are no values. Give at least one.")
    return [finite_number(name, v.item() if hasattr(v, "item") else v) for v in values]


def _expanded(name: str, text: str) -> list[float]:
    """The numbers that one item of such a list stands for: itself, or a whole range."""
    try:
        parts = [Decimal(part) for part in text.split(":")]  # so that 0.1 + 0.2 is labelled 0.3
    except InvalidOperation:
        parts = []
    if len(parts) not in (1, 3) or not all(p.is_finite() and abs(p.adjusted()) < 99 for p in parts):
        raise OptionError(
            f"{name}: cannot read {text!r}. Write numbers with commas between them, or "
            "start:stop:step."
        )
    if len(parts) == 1:
        return [float(parts[0])]
    start, stop, step = parts
    if not step or (stop - start) / step < 0:
        raise OptionError(f"{name}: steps of {step} never lead from {start} to {stop}.")
    count = int((stop - start) / step) + 1
    if count > MAX_POINTS:
        raise OptionError(f"{name}: {text} has over {MAX_POINTS:,} values. Use a larger step.")
    return [float(start + number * step) for number in range(count)]
