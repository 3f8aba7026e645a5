"""The linear estimator of Wu and Yang, "Sample complexity of the distinct elements problem".

It predicts the unseen values as the sum of u_j f_j. A value of a rows then adds
-P_0(a) (1 - p(a)) to the bias, for a polynomial p with p(0) = 0 that the weights define. So p is
chosen near 1 on a = 1..M: by least squares if its degree L is below M, else by interpolation.
"""

import math

import numpy as np
from scipy.special import factorial

from ..samples import Floats
from .fingerprint import Fingerprint
from .model import RowDraw, size_grid

# The constants of the paper's equation (8), tuned by benchmarks/distinct_wu_yang.py.
ALPHA = 0.6
BETA = 0.5

_REWEIGHTINGS = 20


def wu_yang(f: Fingerprint, draw: RowDraw, rows: float) -> float:
    u = best_weights(draw, rows)
    return f.seen + float(u @ f.head(len(u)))


def best_weights(draw: RowDraw, rows: float) -> Floats:
    """The paper's weights, unless refitting them to this table's size lowers the worst error."""
    degree, span = degree_and_span(draw, rows)
    paper, refitted = weights(degree, span, draw), _minimax_weights(degree, draw, rows)
    better = worst_rmse(refitted, draw, rows) < 0.99 * worst_rmse(paper, draw, rows)
    return refitted if better else paper


def degree_and_span(
    draw: RowDraw, rows: float, alpha: float = ALPHA, beta: float = BETA
) -> tuple[int, int]:
    """The paper's L and M."""
    scale = math.log(max(rows, 2))
    return max(round(alpha * scale), 1), math.ceil(beta * scale / draw.decay)


def worst_rmse(u: Floats, draw: RowDraw, rows: float) -> float:
    """The root mean square error of weights `u` on the worst column, to within sqrt(2)."""
    return math.sqrt(_square_errors(u, even_columns(draw, len(u), rows)).max())


def even_columns(draw: RowDraw, length: int, rows: float) -> Floats:
    """[j, i] is E[f_j] for the column whose values all have the i-th size.

    Bias and variance are linear in each size's share of the rows, so are worst on one of these.
    """
    sizes = size_grid(min(draw.reach(length), rows), 1.08)
    return draw.chances(sizes, length) * (rows / sizes)


def weights(degree: int, span: int, draw: RowDraw) -> Floats:
    """u_1, u_2, ...: with replacement the paper's own, without it those with the same p."""
    mix = _mixture(degree, span)
    times = np.arange(1.0, len(mix))
    if draw.replacement:
        residual, product = np.zeros(len(mix)), np.ones(1)
        for k, share in enumerate(mix):
            residual[: k + 1] += share * product
            product = np.convolve(product, [1, -1 / (k + 1)])
        return np.asarray(-residual[1:] * factorial(times) * draw.odds**-times)
    # Product k is the sum of (-1)**j C(a, j) over j <= k.
    return np.asarray(-((-1 / draw.odds) ** times) * np.cumsum(mix[::-1])[-2::-1])


def _mixture(degree: int, span: int) -> Floats:
    """1 - p(a) as a mixture over k = 0, 1, ... of the products (1 - a/1) ... (1 - a/k).

    Interpolation is product M alone. The least-squares residual is a Hahn polynomial, whose
    series has positive terms only: there is no Vandermonde system to solve, and no cancellation.
    """
    if span <= degree:
        return np.append(np.zeros(span), 1)
    k = np.arange(float(degree))
    terms = np.cumprod(np.r_[1, (degree - k) * (degree + 2 + k) / ((2 + k) * (span - 1 - k))])
    return np.asarray(terms / terms.sum())


def _minimax_weights(degree: int, draw: RowDraw, rows: float) -> Floats:
    """The paper's problem (13), with each size weighed by its true bias, and variance added.

    Lawson's method: repeat a least-squares fit, each time stressing the sizes that came out worst.
    """
    columns = even_columns(draw, degree, rows)
    missed, shown = columns[0], columns[1:]
    stress = np.ones(len(missed))
    for _ in range(_REWEIGHTINGS):
        stressed = shown * stress
        ridge = np.diag(stressed.sum(axis=1) + 1e-300)
        u = np.linalg.solve(stressed @ shown.T + ridge, stressed @ missed)
        stress *= np.sqrt(_square_errors(u, columns))
        stress = stress / (stress.max() + 1e-300) + 1e-12
    return u


def _square_errors(u: Floats, columns: Floats) -> Floats:
    missed, shown = columns[0], columns[1:]
    return np.asarray((u @ shown - missed) ** 2 + u**2 @ shown + missed)
