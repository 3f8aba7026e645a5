"""Coverage of bounds over seeded trials, in a form that can fail."""

from scipy.stats import binomtest


def hold(trials, confidence, width=1.0):
    """Whether bounds of this share of their width hold as promised on (estimate, truth) pairs."""
    held = sum(
        e.value - width * (e.value - e.low) <= truth <= e.value + width * (e.high - e.value)
        for e, truth in trials
    )
    return binomtest(held, len(trials), confidence, alternative="less").pvalue > 0.001


def assert_calibrated(groups, confidence):
    """The bounds hold in each group and in all together, on enough trials to fail at half width."""
    groups = [*groups, [trial for group in groups for trial in group]]
    assert [hold(group, confidence) for group in groups] == [True] * len(groups)
    assert not all(hold(group, confidence, 0.5) for group in groups), "the trials are too few"
