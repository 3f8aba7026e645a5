"""The bias of each order of `biased_sum`, and how the automatic order compares with the best."""

import argparse

import numpy as np
from common import print_table

from dfestimate.estimators.sums import estimate_biased_sum, summarise_draws
from dfestimate.estimators.sums.biased import PILOT_SHARE, Draws, powers_for

IDS = 30_000


def populations(gamma, rng):
    """Name, values, stated probabilities and each id's relative deviation from them."""
    even, signs = np.full(IDS, 1 / IDS), np.resize([1.0, -1.0], IDS)
    amounts = np.sort(rng.lognormal(0, 1, IDS))
    yield "0/1, ones favoured", (signs > 0) * 1.0, even, gamma * signs
    yield "log-normal, large favoured", amounts, even, gamma * np.sort(signs)
    yield "log-normal, graded", amounts, even, gamma * np.linspace(-1, 1, IDS)
    yield "log-normal, unrelated", amounts, even, gamma * rng.permutation(signs)
    yield "log-normal, true gamma a quarter", amounts, even, gamma / 4 * np.sort(signs)
    yield "both signs", np.sort(rng.normal(0.5, 1, IDS)), even, gamma * np.sort(signs)
    sizes = np.repeat(rng.lognormal(0, 0.5, IDS // 2), 2)
    yield "uneven probabilities", sizes * (2 + signs), sizes / sizes.sum(), gamma * signs


def summaries(values, stated, deviations, draws, trials, rng):
    true = stated * (1 + deviations)
    for _ in range(trials):
        pilot = rng.binomial(draws, PILOT_SHARE)
        picks = (rng.multinomial(size, true / true.sum()) for size in (draws - pilot, pilot))
        yield summarise_draws(values, stated, *picks, powers_for(None))


def bias_table(args, rng):
    table = []
    for name, values, *sampler in populations(args.gamma, rng):
        found = [
            Draws(summary).estimates(4)
            for summary in summaries(values, *sampler, 10 * IDS, args.trials, rng)
        ]
        errors = (np.array(found) - values.sum()) / np.abs(values).sum()
        bias, noise = errors.mean(axis=0), errors.std(axis=0) / np.sqrt(args.trials)
        table.append((name, *(f"{b:+.2%} ± {n:.2%}" for b, n in zip(bias, noise, strict=True))))
    table.append(("limit, gamma^k", *(f"{args.gamma**k:.2%}" for k in range(1, 5))))
    print_table([f"Bias, {10 * IDS:,} draws", *(f"Order {k}" for k in range(1, 5))], table)


def order_table(args, rng):
    table, sizes, held = [], (IDS // 30, IDS // 3, 3 * IDS), []
    for name, values, *sampler in populations(args.gamma, rng):
        cells = []
        for draws in sizes:
            fixed, chosen = [], []
            for summary in summaries(values, *sampler, draws, args.trials, rng):
                found = estimate_biased_sum(summary, gamma=args.gamma, order=None, confidence=0.95)
                # An order with too few draws is refused, so it cannot be the best.
                parts = Draws(summary)
                able = [parts.main >= parts.needed(k) for k in range(1, 9)]
                fixed.append(np.where(able, parts.estimates(8), np.inf))
                chosen.append(found.value)
                held.append(found.low <= values.sum() <= found.high)
            errors = np.sqrt(np.mean((np.c_[chosen, fixed] - values.sum()) ** 2, axis=0))
            cells.append(f"{errors[0] / errors[1:].min():.2f} (best: {errors[1:].argmin() + 1})")
        table.append((name, *cells))
    print_table(["Automatic / best order's RMS error", *(f"{n:,} draws" for n in sizes)], table)
    print(f"The 95% bounds of the automatic order held in {np.mean(held):.1%} of the trials.\n")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gamma", type=float, default=0.4)
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument("--only", choices=["bias", "order"])
    args = parser.parse_args()
    for name, table in (("bias", bias_table), ("order", order_table)):
        if args.only in (None, name):
            table(args, np.random.default_rng(0))


if __name__ == "__main__":
    main()
