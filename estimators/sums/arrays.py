"""Checks a caller's own arrays of draws, and merges them by id."""

from collections.abc import Callable, Hashable, Iterable
from decimal import MAX_PREC, Decimal, localcontext
from itertools import compress
from numbers import Real
from typing import Any

import numpy as np

from ..errors import DataError, OptionError
from ..samples import DrawSummary, Floats, Number
from .biased import PILOT_SHARE, powers_for
from .draws import summarise_draws


def listed(entries: Any, name: str) -> list[Any]:
    """The entries as Python objects, with None for the missing ones."""
    if not isinstance(entries, Iterable):
        raise OptionError(f"{name} must be a sequence, not {type(entries).__name__}")
    for convert in ("tolist", "to_pylist"):
        if hasattr(entries, convert):
            entries = getattr(entries, convert)()
    # pandas' NA is the one missing value that cannot be compared with itself.
    return [None if type(e).__name__ == "NAType" or e != e else e for e in entries]


def to_floats(numbers: list[Any], name: str) -> Floats:
    for kind in set(map(type, numbers)) - {type(None)}:
        if not issubclass(kind, Real | Decimal | np.bool_):
            raise DataError(f"{name} must be numbers, not {kind.__name__}")
    try:
        return np.array(numbers, np.float64)
    except OverflowError:
        raise DataError(f"{name} must be within the range of a float") from None


def to_chances(probabilities: Any, draws: int) -> Floats:
    single = not isinstance(probabilities, Iterable)
    stated = [probabilities] if single else listed(probabilities, "probabilities")
    chances = to_floats(stated, "probabilities")
    if not (valid := (chances > 0) & (chances <= 1)).all():
        raise DataError(f"a probability is {chances[~valid][0]}, outside (0, 1]")
    if not single and len(chances) != draws:
        raise DataError(f"there are {len(chances)} probabilities for {draws} values")
    return np.broadcast_to(chances, draws)


def exact_total(numbers: list[Any], chosen: Iterable[Any]) -> Number:
    """An int or Decimal where all the chosen numbers are."""
    plain = [n.item() if isinstance(n, np.generic) else n for n in compress(numbers, chosen)]
    if not all(isinstance(number, int | Decimal) for number in plain):
        return float(np.sum(plain, dtype=np.float64))
    with localcontext(prec=MAX_PREC):
        exact: Number = sum(plain)
    return exact


class DrawTable:
    """Draws so far, with one entry per id."""

    def __init__(self, seed: int) -> None:
        self.seed, self.count = seed, 0
        # A child stream, in case the caller's sampler was given the same seed.
        self._rng = np.random.default_rng(seed).spawn(1)[0]
        self._places: dict[Hashable, int] = {}
        self._facts = np.empty((0, 2))
        self._draws = np.empty((0, 2), np.int64)

    def draw(self, sampler: Callable[[int], Any], size: int) -> None:
        drawn, before = sampler(size), self.count
        if not isinstance(drawn, tuple | list) or len(drawn) != 3:
            raise DataError("sampler(n) must return three things: ids, values and probabilities")
        self.add(*drawn)
        if self.count - before != size:
            raise DataError(f"sampler({size}) returned {self.count - before} draws")

    def add(self, ids: Any, values: Any, probabilities: Any) -> None:
        ids, floats = listed(ids, "ids"), to_floats(listed(values, "values"), "values")
        if len(ids) != len(floats):
            raise DataError(f"there are {len(ids)} ids for {len(floats)} values")
        if np.isinf(floats).any():
            raise DataError("a value is infinite, so the total cannot be estimated")
        facts = np.column_stack([np.nan_to_num(floats), to_chances(probabilities, len(ids))])
        try:
            found = [self._places.setdefault(key, len(self._places)) for key in ids]
        except TypeError as error:
            raise DataError(f"ids must be hashable: {error}") from None
        if None in self._places:
            raise DataError("an id is missing; every draw needs one")
        places, known = np.array(found, np.int64), len(self._facts)
        growth = ((0, len(self._places) - known), (0, 0))
        self._facts, self._draws = np.pad(self._facts, growth), np.pad(self._draws, growth)
        self._facts[places[places >= known]] = facts[places >= known]
        for draw, fact in np.argwhere(self._facts[places] != facts)[:1]:
            raise DataError(
                f"id {ids[draw]!r} has two {('values', 'probabilities')[fact]}; "
                "an id must name one row of the population"
            )
        stages = (self._rng.random(len(places)) < PILOT_SHARE).astype(np.int64)
        self._draws += np.bincount(2 * places + stages, minlength=self._draws.size).reshape(-1, 2)
        self.count += len(places)

    def summary(self, order: int | None) -> DrawSummary:
        (values, chances), (main, pilot) = self._facts.T, self._draws.T
        return summarise_draws(values, chances, main, pilot, powers_for(order))
