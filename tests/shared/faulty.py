"""A statistic with a bug in the step that its option names."""

from dataclasses import dataclass

from dfestimate.extensions import (
    Aggregate,
    Form,
    Reduction,
    Statistic,
    Total,
    exact_estimate,
    option,
)


@dataclass(frozen=True)
class Tripping(Aggregate, Reduction):
    column: str
    step: str

    def passing(self, step, value):
        if step == self.step:
            raise OverflowError("a secret cell")
        return value

    def reduction(self, salt):
        return self.passing("plan", self)

    def chunk(self, sampler):
        return sampler.part.rows

    def combine(self, states, rng):
        return sum(states)

    def finalize(self, state):
        return self.passing("read", state)

    def form(self, rows):
        total = Total("count", rows.value(self.column))
        return self.passing("plan", Form({"n": total}, lambda found: self.passing("read", found.n)))


@dataclass(frozen=True, kw_only=True)
class Faulty(Statistic):
    """The rows, if nothing went wrong."""

    name = "faulty"
    composite = False

    step: str = option("", in_checks=True, help="where it fails")

    def request(self, rate):
        return Tripping(self.columns[0], self.step)

    def estimate(self, summary, confidence):
        rows = Tripping("", self.step).passing("estimate", summary)
        return exact_estimate(rows, rows=rows, confidence=confidence)
