"""Summaries of draws with replacement, which merge across disjoint sets of ids."""

from collections.abc import Iterable

import numpy as np

from ..samples import DrawSummary, Floats, Ints


def summarise_draws(
    values: Floats, probabilities: Floats, main_counts: Ints, pilot_counts: Ints, powers: int
) -> DrawSummary:
    """Summarise draws that were merged by id. Each array has one entry per id."""
    main = main_counts > 0
    mantissa, exponent = np.frexp(probabilities[main])
    times, octave, group = _groups(main_counts[main], exponent - 1)
    sums = np.empty((len(times), 3, powers))
    # The estimator refuses a summary that has overflowed.
    with np.errstate(over="ignore", invalid="ignore"):
        y, draws = values / probabilities, main_counts + pilot_counts
        for s in range(3):
            term = y[main] ** s
            for r in range(powers):
                sums[:, s, r] = np.bincount(group, term, len(times))
                term = term / (2 * mantissa)
        return DrawSummary(
            pilot_draws=int(pilot_counts.sum()),
            pilot_total=float((y * pilot_counts).sum()),
            absolute_total=float((np.abs(y) * draws).sum()),
            absolute_squares=float((y * y * draws).sum()),
            times=times,
            octave=octave,
            power_sums=sums,
        )


def merge_draw_summaries(summaries: Iterable[DrawSummary]) -> DrawSummary:
    """The summary of the union of one or more summaries, no two of which share an id."""
    parts = list(summaries)
    times, octave, group = _groups(
        np.concatenate([part.times for part in parts]),
        np.concatenate([part.octave for part in parts]),
    )
    stacked = np.concatenate([part.power_sums for part in parts])
    sums = np.zeros((len(times), *stacked.shape[1:]))
    np.add.at(sums, group, stacked)
    return DrawSummary(
        pilot_draws=sum(part.pilot_draws for part in parts),
        pilot_total=sum(part.pilot_total for part in parts),
        absolute_total=sum(part.absolute_total for part in parts),
        absolute_squares=sum(part.absolute_squares for part in parts),
        times=times,
        octave=octave,
        power_sums=sums,
    )


def _groups(times: Ints, octave: Ints) -> tuple[Ints, Ints, Ints]:
    """The distinct (times, octave) pairs, and the place of each entry among them."""
    span = 2048  # Octaves of a probability run from -1074 to 0.
    keys, group = np.unique(times.astype(np.int64) * span - octave, return_inverse=True)
    return keys // span, -(keys % span), group
