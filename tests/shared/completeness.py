from dfestimate.extensions import Nulls, Statistic, estimate_share, register


@register
class Completeness(Statistic):
    """The share of rows that have a value."""

    name = "completeness"
    share = True

    def request(self, rate):
        return Nulls(self.columns, rate)

    def estimate(self, sample, confidence):
        present = sample.sampled_rows - sample.missing
        return estimate_share(present, sample.sampled_rows, sample.rows, confidence=confidence)
