"""Fit the priors of the distinct count to real and generated columns.

They are the ones that make the true counts most probable, drawn towards START. `--write` stores
them in estimators/cardinality/fitted.py. The fits are cached, so a run that is stopped goes on
where it was.
"""

import argparse
import hashlib
import math
import pickle
import subprocess
import sys
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from common import CACHE, HERE
from distinct_columns import PACKAGED, RATES, draw, generated, real
from scipy.optimize import minimize
from scipy.special import ndtr

from dfestimate.estimators import cardinality
from dfestimate.estimators.cardinality.fingerprint import Fingerprint
from dfestimate.estimators.cardinality.fit import LENGTH, opinions, traits, weigh
from dfestimate.estimators.cardinality.model import RowDraw
from dfestimate.estimators.cardinality.priors import Priors, Shape, Trust
from dfestimate.estimators.intervals import LIKELY

SEED = 1
"""The samples that are scored have another."""


def _start(log_weight, shift=0.0, error=0.07):
    return Trust((log_weight, 0, 0, 0, 0), shift, 1, error)


START = Priors(
    shapes=(
        Shape((-1.25, -0.5), (0.3, 1), 2),
        Shape((0, -1), (1, 2), 2),
        Shape((-5, -3), (3, 1), 10),
        Shape((2, -1), (4, 6), 3),
    ),
    trust={
        "long tail": _start(0),
        "hump": _start(0),
        "nearly a key": _start(-1),
        "irregular": _start(-4.5),
        "keys": _start(-4, error=0.01),
        "equal sizes": _start(-5.5, error=0.01),
        "dealt": _start(-5.5, error=0.01),
        "tidy domain": _start(0, shift=-1.5),
        "ragged domain": _start(0),
    },
    tail=(1 - LIKELY) / 2,
)
SHAPES, MODELS, SHAPE_TERMS = len(START.shapes), len(START.trust), 5

# How hard each term is drawn towards START, in samples' worth of evidence: for a shape's terms,
# then for a model's weight on each trait, its shift, its spread and its error.
SHAPE_PULL = 300
TRUST_PULL = (1, 1, 1, 0.2, 1, 30, 30, 10)
# Opinions are taken to be linear in the shapes' terms, with the slope of a step of this size.
STEP = 0.3
# The chance of a count that no model foresees, per unit of its logarithm.
SURPRISE = 1e-3


class Trials(NamedTuple):
    """Samples of columns whose counts are known, along the first axis."""

    dataset: np.ndarray
    real: np.ndarray
    rate: np.ndarray
    seen: np.ndarray
    unseen: np.ndarray
    traits: np.ndarray
    opinions: np.ndarray
    slopes: np.ndarray

    def where(self, chosen):
        return Trials(*(field[chosen] for field in self))


def cached(name, make, scores=False):
    """Kept until the data or the code changes. Fits rest on less code than `scores` do."""
    path = CACHE / f"distinct-{_version(scores)}" / name
    if not path.exists():
        made = pickle.dumps(make())
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(made)
    return pickle.loads(path.read_bytes())


@cache
def _version(scores):
    source = Path(cardinality.__file__).parent
    models = ("closed", "fingerprint", "fit", "model", "regular", "smooth")
    paths = [source / f"{name}.py" for name in models] + sorted(PACKAGED.parent.glob("*.json"))
    paths += [Path(__file__), HERE / "distinct_columns.py"]
    if scores:
        paths += [HERE / "distinct_accuracy.py", *sorted(source.glob("*.py"))]
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()[:12]


def moved_shape(shape, terms):
    """Means move in deviations, and the rest by factors."""
    mean = np.add(shape.mean, terms[:2] * shape.deviation)
    deviation = np.exp(terms[2:4]) * shape.deviation
    return Shape(tuple(mean.tolist()), tuple(deviation.tolist()), shape.memory * math.exp(terms[4]))


def moved_trust(trust, terms):
    *log_weight, shift, spread, error = terms.tolist()
    return Trust(
        tuple(np.add(trust.log_weight, log_weight).tolist()),
        trust.shift + shift,
        trust.spread * math.exp(spread),
        trust.error * math.exp(error),
    )


def moved(terms):
    shapes, trust = np.split(terms, [SHAPES * SHAPE_TERMS])
    trust = map(moved_trust, START.trust.values(), trust.reshape(MODELS, -1))
    return START._replace(
        shapes=tuple(map(moved_shape, START.shapes, shapes.reshape(SHAPES, -1))),
        trust=dict(zip(START.trust, trust, strict=True)),
    )


def samples_of(column, rng):
    """Yields rates and fingerprints: at 1%, at 1 / ln N, and at random from 0.1% to 60%."""
    rows = column["rows"]
    others = np.exp(rng.uniform(math.log(max(0.001, 100 / rows)), math.log(0.6), 3))
    for rate in (*others, *[RATES["1 / ln N"](rows)] * 2, 0.01, 0.01, 0.01):
        yield rate, (f := Fingerprint(draw(column, rate, rng).counts))
    # A straggler in a small domain is seldom drawn, yet costs most. Choosing these samples by what
    # they show, not by the truth, leaves the chances unbiased.
    for _ in range(20 if f.seen <= 40 else 0):
        f = Fingerprint(draw(column, 0.01, rng).counts)
        if f.at(1) and f.seen <= 12:
            yield 0.01, f


def trials_of(columns, rng):
    # A shape's fit ignores the others, so one step serves them all.
    stepped = [
        tuple(moved_shape(shape, step) for shape in START.shapes)
        for step in STEP * np.eye(SHAPE_TERMS)
    ]
    lines = []
    for column in columns:
        for rate, f in samples_of(column, rng):
            # The share really drawn would make a key's count certain, as missing rows never let it.
            head, drawn = f.head(LENGTH), RowDraw(rate)
            base = opinions(f, head, drawn, START.shapes)
            slopes = [(opinions(f, head, drawn, shapes) - base) / STEP for shapes in stepped]
            # A fit far from its sample jumps about, and weighs nothing either way.
            slopes = np.clip(slopes, -30, 30)[:, :, :SHAPES]
            facts = (column["dataset"], column["real"], rate, f.seen, column["distinct"] - f.seen)
            lines.append((*facts, traits(f, head), base, slopes))
    return lines


@cache
def all_trials():
    columns, lines = real() + generated(), []
    for first in range(0, len(columns), 50):
        part, rng = columns[first : first + 50], np.random.default_rng([SEED, first])
        lines += cached(f"trials-{first}", lambda part=part, rng=rng: trials_of(part, rng))
    return Trials(*map(np.array, zip(*lines, strict=True)))


def mixture(terms, trials):
    """The opinions under these terms, and what they come to."""
    shapes = terms[: SHAPES * SHAPE_TERMS].reshape(SHAPES, -1)
    views = trials.opinions.copy()
    views[:, :, :SHAPES] += np.einsum("ntvs,st->nvs", trials.slopes, shapes)
    return views, weigh(views, trials.traits, moved(terms))


def scores(trials, means, deviations):
    """The ends of the span that rounds to the true unseen count, in each model's deviations."""
    ends = np.log(np.maximum(trials.unseen[:, None] + np.array([[[-0.5]], [[0.5]]]), 1e-99))
    return (ends - means) / deviations


def loss(terms, trials, weights):
    """Minus the log likelihood of the true counts, and its gradient."""
    views, (chances, means, deviations) = mixture(terms, trials)
    z = scores(trials, means, deviations)
    density = np.exp(-np.minimum(z**2, 200) / 2) / math.sqrt(2 * math.pi)
    parts = chances * (ndtr(z[1]) - ndtr(z[0]))
    total = parts.sum(axis=1) + SURPRISE / (1 + trials.unseen)

    scale = (weights / total)[:, None]
    by_evidence = scale * (chances * parts.sum(axis=1, keepdims=True) - parts)
    by_mean = scale * chances * (density[1] - density[0]) / deviations
    by_log_spread = scale * chances * (z[1] * density[1] - z[0] * density[0])
    _, shifts, spreads, errors = map(np.array, zip(*moved(terms).trust.values(), strict=True))
    claimed = deviations / spreads
    by_variance = (by_mean * shifts + by_log_spread / claimed) / (2 * claimed)
    noise = 1 / (1 + np.exp(views[:, 0]))
    by_unseen = by_mean - by_variance * noise * (1 - noise)
    by_view = np.stack([by_unseen, by_variance * np.exp(views[:, 1]), by_evidence], axis=1)
    by_shape = np.einsum("ntvs,nvs->st", trials.slopes, by_view[:, :, :SHAPES])
    others = (by_mean * claimed, by_log_spread, by_variance * 2 * errors**2)
    by_trust = np.column_stack([by_evidence.T @ trials.traits, *(x.sum(axis=0) for x in others)])
    return -weights @ np.log(total), np.r_[by_shape.ravel(), by_trust.ravel()]


def likely_tail(terms, trials):
    """The tail at which `likely` holds as promised where rounding is no help to it."""
    trials = trials.where(trials.real & (trials.seen >= 100) & (trials.rate < 0.15))
    _, (chances, means, deviations) = mixture(terms, trials)
    below, up_to = (chances * ndtr(scores(trials, means, deviations))).sum(axis=2)
    return float(np.quantile(np.minimum(up_to, 1 - below), 1 - LIKELY))


def fit_priors(trials):
    # Errors are largest at low rates, and generated columns are there only as a guard.
    weights = np.where(trials.real, 1, 0.5) * np.where(trials.rate < 0.02, 1.5, 0.5)
    pull = np.r_[np.full(SHAPES * SHAPE_TERMS, SHAPE_PULL), np.tile(TRUST_PULL, MODELS)]
    units = 1 / np.sqrt(pull + 30)

    def objective(scaled):
        terms = scaled * units
        value, gradient = loss(terms, trials, weights)
        return value + pull @ terms**2 / 2, (gradient + pull * terms) * units

    options = {"ftol": 1e-6, "maxcor": 30}
    found = minimize(objective, 0 * units, jac=True, method="L-BFGS-B", options=options)
    return moved(found.x * units)._replace(tail=likely_tail(found.x * units, trials))


def priors_without(dataset):
    """Fitted from START on every other data set."""
    trials = all_trials()
    return cached(f"without {dataset}", lambda: fit_priors(trials.where(trials.dataset != dataset)))


def source(value):
    """Python for the priors, with three significant digits."""
    if isinstance(value, dict):
        return "{" + "".join(f"{key!r}: {source(item)}," for key, item in value.items()) + "}"
    if isinstance(value, Priors):
        return f"Priors({''.join(f'{k}={source(v)},' for k, v in value._asdict().items())})"
    if isinstance(value, tuple):
        name = "" if type(value) is tuple else type(value).__name__
        return f"{name}({', '.join(map(source, value))})"
    return f"{value:.3g}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true")
    write = parser.parse_args().write
    module = (
        '"""Written by `scripts/benchmark distinct_fit --write`."""\n\n'
        "from .priors import Priors, Shape, Trust\n\n"
        f"PRIORS = {source(priors_without(None))}\n"
    )
    ruff = [Path(sys.executable).with_name("ruff"), "format", "-"]
    module = subprocess.check_output(ruff, input=module, text=True, cwd=HERE)
    print(module)
    if write:
        (HERE.parent / "estimators" / "cardinality" / "fitted.py").write_text(module)


if __name__ == "__main__":
    main()
