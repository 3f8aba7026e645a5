"""Cluster sampling: the row estimator with blocks for rows, whose values move together."""

import math

import numpy as np

from ..intervals import quantile
from ..samples import BlockSample, Ints
from .bounds import before_thinning, count_bounds
from .fingerprint import Fingerprint
from .fit import LENGTH, fit, log_deviation
from .log_interval import LogInterval
from .model import BlockDraw

# Where values fill whole blocks, the rare ones crowd into a few. This widens `likely` for that.
_RUNS_ERROR = 0.6
_EVEN = 0.1


def cluster_interval(sample: BlockSample, f: Fingerprint, confidence: float) -> LogInterval:
    sizes, total = _sizes(sample)
    read_rows, risk = int(sizes.sum()), 1 - confidence
    if not read_rows:
        return LogInterval(
            math.sqrt(total), math.inf, 0, math.inf if sample.rows is None else total
        )
    draw = BlockDraw(sample.read, sample.blocks)
    # The blocks not read may be larger or smaller than those read.
    stretch = (total / read_rows - 1) / (1 / draw.rate - 1)

    # Values come in clusters of about this many, so the sample is worth that many times less.
    known = np.ones_like(sizes) if sample.rows is None else sizes
    cluster = max(1, _dispersion(sample.singles, known), _dispersion(sample.doubles, known))
    unseen, deviation = _unseen(sample, f, draw, cluster)
    noise = math.sqrt((cluster - 1) / max(f.at(1), 1)) * unseen / max(f.seen + unseen, 1)

    # The clusters' size is itself an estimate, from few blocks.
    doubt = quantile(1 - min(risk, 0.3), max(sample.read - 1, 1)) / quantile(1 - min(risk, 0.3))
    cluster *= doubt**2
    clusters = _divided(f, cluster)
    least, most = ((end - clusters.seen) * cluster for end in count_bounds(clusters, draw, risk))
    low, high = f.seen + min(least, unseen) * stretch, f.seen + max(most, unseen) * stretch
    if has_runs(sample) or has_uneven_runs(sample):
        high += unnoticed_share(sample.read, confidence) * (total - read_rows)
        noise = math.hypot(noise, _RUNS_ERROR * unseen / max(f.seen + unseen, 1))
    bounds = before_thinning(math.floor(low), math.ceil(high), sample.keep, risk)
    return LogInterval(
        (f.seen + unseen * stretch) / sample.keep, math.hypot(deviation, noise), *bounds
    )


def unnoticed_share(read: int, confidence: float) -> float:
    """The largest share of blocks that a sample may miss altogether.

    Where some values fill whole blocks, those missed could hold a new value in every row.
    """
    return -math.expm1(math.log((1 - confidence) / 2) / read)


def has_runs(sample: BlockSample) -> bool:
    """Whether one value, or none, fills a whole block."""
    return sample.keep == 1 and bool(((sample.values <= 1) & (sample.block_rows > 1)).any())


def is_even(sample: BlockSample) -> bool:
    """Whether the blocks read hold about as many values each, for their sizes."""
    sizes = sample.block_rows - sample.block_missing
    expected = sizes * (sample.values.sum() / max(sizes.sum(), 1))
    return bool(np.mean((sample.values - expected) ** 2) <= np.mean((_EVEN * expected) ** 2) + 0.5)


def has_uneven_runs(sample: BlockSample) -> bool:
    """Whether the column looks sorted and skewed, so that rare values crowd into few blocks."""
    return sample.keep == 1 and _in_order(sample) and not is_even(sample)


def _unseen(
    sample: BlockSample, f: Fingerprint, draw: BlockDraw, cluster: float
) -> tuple[float, float]:
    """The values missed if the other blocks are as large as those read, and the fit's deviation."""
    # A cluster mostly moves all f_j the same way, which leaves much of their shape.
    scale = math.sqrt(cluster)
    forecast = fit(_divided(f, scale), draw, min(max(sample.read // 2, 1), LENGTH))
    value, deviation = forecast.geometric_mean(), log_deviation(forecast)
    unseen = max(value * scale - f.seen, 0)
    counted = sample.block_rows - (sample.block_missing if sample.dropna else 0)
    filled = np.count_nonzero(sample.values)
    starts = f.draws - filled
    if f.seen == counted.sum():
        unseen = f.seen / draw.rate - f.seen  # a key, for all that the sample shows
    elif sample.keep == 1 and counted.sum() >= 2 * f.draws and _in_order(sample):
        # Each value but the first starts a run, inside a block or at a cut between two.
        at_cuts = _share_cut_between_runs(sample, f, counted)
        if at_cuts or starts >= f.seen / 4:
            unseen = max(1 - at_cuts + (starts + at_cuts * filled) / draw.rate - f.seen, 0)
    return unseen, deviation


def _share_cut_between_runs(sample: BlockSample, f: Fingerprint, counted: Ints) -> float:
    """The chance that blocks end where the value changes, as in a table split by that value."""
    if f.repeats:
        return 0
    if np.allclose(sample.within * sample.values, counted.astype(float) ** 2, rtol=1e-9):
        return 1  # no run is shorter than the others in its block, so none was cut
    # Otherwise, two neighbours among the blocks read would have shared a value.
    neighbours = sample.read * (sample.read - 1) / sample.blocks
    return 1 / (1 + 2 * math.exp(-neighbours))


def _in_order(sample: BlockSample) -> bool:
    """Whether each value could be one run: blocks share a value only with the next block read."""
    # The number of runs, 0 or 1, that may go on into the next block.
    carried = {0}
    for values, singles in zip(sample.values.tolist(), sample.singles.tolist(), strict=True):
        shared = values - singles
        if values:
            through = carried & {1} if values == shared == 1 else set()
            carried = through | {shared - runs for runs in carried} & {0, 1}
    return 0 in carried


def _sizes(sample: BlockSample) -> tuple[Ints, int]:
    """Rows in each block read and in the table, less the missing ones where footers count them."""
    footers = sample.footers
    if not (sample.dropna and footers and all(f.missing is not None for f in footers)):
        return sample.block_rows, sample.estimated_rows
    sizes = np.array([f.rows - (f.missing or 0) for f in footers])
    return sizes[[f.read for f in footers]], int(sizes.sum())


def _dispersion(counts: Ints, sizes: Ints) -> float:
    """The variance of a count between blocks over its mean, less what their sizes explain."""
    errors = counts - sizes * (counts.sum() / sizes.sum())
    return float(errors @ errors / max(counts.sum(), 1)) * len(counts) / max(len(counts) - 1, 1)


def _divided(f: Fingerprint, by: float) -> Fingerprint:
    return Fingerprint({times: values / by for times, values in f.counts.items()})
