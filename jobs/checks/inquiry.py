"""One check on its way to a verdict: what it asks of each look, and what it makes of the answer."""

from ...connectors.requests import EVERY_ROW, STATE_LIMIT, Count, Label, Rate, Sum
from ...estimators.cardinality import estimate_distinct
from ...estimators.collision import estimate_collision
from ...estimators.duplicates import chance_of_clash, estimate_distinct_ratio, estimate_duplicates
from ...estimators.result import Estimate
from ...estimators.samples import Sample, SumSample
from ...estimators.share import estimate_share
from ...estimators.sums import estimate_sum
from ..planning import finish, look_confidence
from .baseline import Baseline
from .looks import Ladder
from .results import CheckResult, Status
from .skew import quote_value
from .spec import Check
from .verdicts import Verdict, fraction_to_settle, judge, tight_enough

CLASH_RISK = 1e-4
"""Duplicates are real once equal hashes are less likely than this to explain them."""
MOST_FULL_PASSES = 3


class Inquiry:
    def __init__(
        self, check: Check, labels: tuple[Label, ...], baseline: Baseline | None, ladder: Ladder
    ) -> None:
        self.check, self.labels, self.baseline, self.ladder = check, labels, baseline, ladder
        self.open = True
        self._verdict = Verdict(None, "")
        self._estimate: Estimate | None = None
        self._looks = self._full_passes = self._rows_drawn = 0
        self._clash = 1.0

    def request(self, rate: Rate) -> Count | Sum:
        """What to measure in a look that the ladder puts at `rate`."""
        statistic = self.check.statistic
        if self._full_passes or (self.ladder.unlimited and self._sample_is_wasted()):
            rate = EVERY_ROW
        if statistic == "sum":
            return Sum(self.labels[0], rate)
        # Thinning loses duplicates and heavy values, and keeps a full pass from being exact.
        whole = statistic in ("unique", "collision_norm") or self._full_passes
        return Count(self.labels, rate, limit=None if whole else STATE_LIMIT)

    def observe(self, sample: Sample | SumSample, confidence: float, seed: int) -> None:
        """Judge one look, and close if no further look could change the verdict."""
        # A change has two ends, so each run takes half of the error.
        level = confidence if self.check.max_change is None else (1 + confidence) / 2
        estimate = _estimate(self.check, sample, look_confidence(level, self._looks))
        self._looks += 1
        self._full_passes += sample.sampled_rows == sample.rows
        self._rows_drawn += sample.sampled_rows
        self._estimate = finish(estimate, seed=seed, confidence=confidence)
        if isinstance(sample, Sample) and self.check.statistic == "unique":
            self._verdict = self._uniqueness(sample, estimate)
            self.open = self._verdict.holds is None and self._full_passes < MOST_FULL_PASSES
            return
        self._verdict = judge(self.check, estimate, self.baseline)
        holds = self._verdict.holds
        settled = holds is False or (holds and tight_enough(self.check, estimate))
        self.open = not (settled or estimate.exact)

    def result(self) -> CheckResult:
        holds, message = self._verdict.holds, self._verdict.reason
        status: Status = "passed"
        if holds is None:
            status, message = "undecided", f"{message}; {self._way_to_settle()}"
        elif not holds:
            status = "failed" if self.check.severity == "fail" else "warned"
        return CheckResult(
            check=self.check,
            status=status,
            message=message,
            estimate=self._estimate,
            baseline=self.baseline,
            rows_drawn=self._rows_drawn,
        )

    def _sample_is_wasted(self) -> bool:
        check, ladder = self.check, self.ladder
        if check.statistic == "sum" and not (check.value_range or ladder.footers):
            return True
        # On stored data each look is a read. An exact sum costs little more, and unique needs
        # a full pass to pass.
        return check.statistic in ("sum", "unique") and self._looks > 0 and not ladder.in_memory

    def _uniqueness(self, sample: Sample, duplicates: Estimate) -> Verdict:
        seen, rows = int(duplicates.low), f"{sample.sampled_rows:,} rows"
        where = rows if sample.exact else f"a sample of {rows}"
        if not seen:
            return Verdict(sample.exact or None, f"no duplicates in {where}")
        found = f"{seen:,} duplicate{'s' * (seen > 1)} in {where}"
        # Each look hashes with a new salt, so their chances multiply.
        self._clash *= chance_of_clash(sample)
        if self._clash > CLASH_RISK:
            return Verdict(None, f"{found} may be different values with equal hashes")
        repeated = [quote_value(value) for value, times in sample.top if times > 1]
        return Verdict(False, f"{found}, such as {repeated[0]}" if repeated else found)

    def _way_to_settle(self) -> str:
        check, estimate = self.check, self._estimate
        assert estimate is not None
        if estimate.exact and check.statistic == "unique":
            return "checking the table in parts would settle it"
        if estimate.exact:
            return "the baseline's bounds leave it open, and the next run starts from this count"
        full = "a full pass (max_fraction 1) would settle it"
        if check.statistic == "sum" and not estimate.guaranteed:
            return f"{full}, and with value_range a sample can"
        fraction = fraction_to_settle(check, estimate, self.ladder.max_fraction)
        return full if fraction is None else f"{full}, and max_fraction {fraction:g} probably would"


def _estimate(check: Check, sample: Sample | SumSample, confidence: float) -> Estimate:
    if isinstance(sample, SumSample):
        return estimate_sum(sample, confidence=confidence, value_range=check.value_range)
    match check.statistic:
        case "unique":
            return estimate_duplicates(sample, confidence=confidence)
        case "distinct":
            return estimate_distinct(sample, confidence=confidence)
        case "distinct_ratio":
            return estimate_distinct_ratio(sample, confidence=confidence)
        case "collision_norm":
            return estimate_collision(sample, confidence=confidence)
    return estimate_share(sample.missing, sample.sampled_rows, sample.rows, confidence=confidence)
