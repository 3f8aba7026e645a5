from dataclasses import dataclass

from dfestimate.extensions import (
    Aggregate,
    Form,
    Reduction,
    Statistic,
    Total,
    exact_estimate,
    register,
)


@dataclass(frozen=True)
class Longest(Aggregate, Reduction):
    """The state is a pair: the rows, and the characters of their longest text."""

    column: str

    def chunk(self, sampler):
        texts = sampler.arrow(self.column).drop_null().to_pylist()
        return sampler.part.rows, max(map(len, texts), default=0)

    def combine(self, states, rng):
        return sum(rows for rows, _ in states), max(length for _, length in states)

    def form(self, rows):
        length = Total("max", f"length({rows.value(self.column)})")
        return Form({"length": length}, lambda found: (found.rows, found.length or 0))


@register
class MaxLength(Statistic):
    """The length of the longest text."""

    name = "max_length"
    composite = False

    def request(self, rate):
        return Longest(self.columns[0])

    def estimate(self, summary, confidence):
        rows, length = summary
        return exact_estimate(length, rows=rows, confidence=confidence)
