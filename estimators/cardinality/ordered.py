"""The distinct count of a column that is stored in order, from its footers and a few blocks.

The ends of the blocks' ranges are known. What is left is the number of values inside each range
that was not read. Its rows are taken to fall at random on a number of places, which follows its
width at the density of the blocks read nearby.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import lambertw

from ..intervals import quantile
from ..samples import Floats, Ints
from .cluster_sampling import unnoticed_share
from .footers import Ranges
from .log_interval import LogInterval

# With fewer ranges read, only the limits that hold for certain are given.
_ENOUGH_READ = 5
# Values inside a range, before any is read, by how many of its neighbours hold several values.
# Between two blocks of one value each, a block is mostly just the change from one to the other.
_BY_NEIGHBOURS = np.array([0.2, 0.5, 1.0])
# A guess draws on this many blocks read on either side.
_NEAR = 8


def ordered_interval(ranges: Ranges, confidence: float, even: bool) -> LogInterval:
    """`even` says that the blocks read are alike, without which no model is trusted for bounds."""
    varied = ranges.varied
    rows, inner = ranges.rows[varied], ranges.inner[varied]
    unread = np.isnan(inner)
    known = ranges.ends + float(inner[~unread].sum())
    padded = np.r_[1, varied, 1]
    usual = _BY_NEIGHBOURS[(padded[:-2] + padded[2:])[varied]]
    limits = free = np.maximum(rows - 2, 0)
    room = usual * rows if ranges.widths is None else ranges.widths[varied]
    if ranges.step:
        room = room / ranges.step - 1
        limits = np.minimum(free, room)
    most = known + float(limits[unread].sum())
    read = np.flatnonzero(~unread & (limits > 0))
    if most == known or not len(read):
        guess = np.minimum(limits, room if ranges.step else usual)
        return LogInterval(known + float(guess[unread].sum()), math.inf, known, most)

    edges = np.zeros(len(rows), bool)
    edges[[0, -1]] = varied[[0, -1]]
    if ranges.widths is None:
        guess = _occupied(free, room * _density(free, inner, room, read, pool=True))
    else:
        room = _without_gaps(room / rows) * rows
        places = room * _density(free, inner, room, read, pool=False)
        guess = _occupied(free, places)
        for edge, inward in ((0, 1), (-1, -2)):
            if edges[edge] and len(rows) > 1:
                pace = places[inward] / rows[inward]
                guess[edge] = _tail(free[edge], places[edge], pace * rows[edge])
    is_key = inner[read].sum() >= free[read].sum()
    guess = limits if is_key else np.minimum(guess, limits)

    # The guess for a block read comes from the others, so these errors are honest.
    errors = (inner - guess)[read]
    noise = math.sqrt((errors @ errors + 1) * unread.mean()) / (guess[read].sum() + 1)
    middle, outer = float(guess[unread & ~edges].sum()), float(guess[unread & edges].sum())
    value = known + middle + outer
    if len(read) < _ENOUGH_READ:
        return LogInterval(value, 1 - known / value, known, most)
    # Rare values crowd into few blocks, so errors have longer tails than Student's, and even
    # blocks that all agree do not rule out an odd one.
    spread = math.hypot(1.5 * noise, 0.5 * unread.mean() / len(read))
    reach = math.exp(min(quantile(confidence, len(read) - 1) * spread, 50))
    # The ends of the order hold the outliers, which no other block tells of.
    high = known + middle * reach + float(limits[unread & edges].sum())
    if not varied.all():
        high += unnoticed_share(len(read), confidence) * float(limits[unread].sum())
    deviation = math.hypot(2 * noise * middle, min(outer / 2, value * 0.3)) / value
    low = known + middle / reach
    if not (even and varied.all()):
        others = int(np.count_nonzero(unread & (limits > 0)))
        low = min(low, known + others * _least_mean(inner[read], confidence))
        high = max(high, most - others * _least_mean((limits - inner)[read], confidence))
    return LogInterval(value, deviation, low, high).within(known, most)


def _least_mean(draws: Floats, confidence: float) -> float:
    """A lower bound on the mean of numbers that are not negative, however long their tail.

    After Maurer, "A bound on the deviation probability for sums of non-negative random variables",
    with the draws' own second moment.
    """
    reach = math.sqrt(2 * math.log(2 / (1 - confidence)) * float(draws @ draws)) / len(draws)
    return max(float(draws.mean()) - reach, 0.0)


def _occupied(rows: Floats, places: Floats) -> Floats:
    """How many places get a row, on average."""
    return np.asarray(-places * np.expm1(-rows / np.maximum(places, 1e-9)))


def _without_gaps(pace: Floats) -> Floats:
    """A range far wider per row than those round it mostly spans a gap, as from 959 to 1000."""
    around = np.median(sliding_window_view(np.pad(pace, 3, mode="edge"), 7), axis=1)
    usual = 1.25 * around + pace[pace > 0].min()
    return np.where(pace > usual, usual * (pace / usual) ** 0.25, pace)


def _density(rows: Floats, inner: Floats, room: Floats, read: Ints, *, pool: bool) -> Floats:
    """Places per unit of room at each block, judged from the nearest other blocks read."""
    # This inverts _occupied. With every row distinct there would be no end to the places.
    share = np.clip(inner[read] / rows[read], 1e-9, 1 - 0.25 / rows[read])
    root = lambertw((-np.exp(-1 / share) / share).tolist())
    places = rows[read] / (1 / share + root.real)
    blocks = np.arange(len(rows))[:, None]
    near = np.clip(read.searchsorted(blocks) + np.arange(-_NEAR, _NEAR), -1, len(read))
    real = (near >= 0) & (near < len(read))
    near %= len(read)
    apart = np.abs(read[near] - blocks)
    weights = np.where(real & (apart > 0), (apart + 1.0) ** -2, 1e-18)
    weights /= weights.sum(axis=1, keepdims=True)
    if pool:
        # Text has no width to explain a crowded block, so such blocks must count in full.
        return np.asarray((weights * places[near]).sum(1) / (weights * room[read][near]).sum(1))
    logs = np.log(np.maximum(places, 0.3) / room[read])
    return np.asarray(np.exp((weights * logs[near]).sum(axis=1)))


def _tail(rows: float, places: float, first: float) -> float:
    """Values in a range at an end of the order, where rows thin out.

    The first half of the rows takes `first` places, and each further half of the rest takes more
    by a fixed factor.
    """
    halves = np.arange(math.ceil(math.log2(rows + 2)))
    growth = np.geomspace(0.5, 8, 50)[:, None] ** halves
    misfit = np.log(growth.sum(axis=1) * (first + 1e-9) / (places + 1e-9))
    spans = growth[np.abs(misfit).argmin()]
    shares = 0.5**halves
    return float(_occupied(rows * shares / shares.sum(), places * spans / spans.sum()).sum())
