"""The simplex method for one small, dense linear program.

SciPy's `linprog` takes longer to set up such a problem than a whole estimate may take.
"""

import numpy as np

from ..samples import Floats

_MOST_PIVOTS = 200
_TOLERANCE = 1e-9


def shadow_prices(costs: Floats, matrix: Floats, limits: Floats) -> list[Floats] | None:
    """The duals of minimising `costs`, then `-costs`, where matrix @ x <= limits and x >= 0.

    Each is a y >= 0 with costs + y @ matrix >= 0, for which -y @ limits is the minimum.
    Returns None if no x fits.
    """
    rows, columns = matrix.shape
    # The last two columns are an allowance by which any limit may be passed, and the limits.
    table = np.zeros((rows + 2, columns + rows + 2))
    table[:rows, :columns] = matrix
    table[:rows, columns:-2] = np.eye(rows)
    table[:rows, -2], table[:rows, -1] = -1, limits
    table[-2, :columns] = costs
    if limits.min() < 0:
        table[-1, -2] = 1
        _pivot(table, int(limits.argmin()), -2)
        _minimise(table, rows)
        if table[-1, -1] < -1e-6:
            return None
    prices = []
    for sign in (1, -1):
        program = table[:-1].copy()
        program[-1] *= sign
        _minimise(program, rows)
        prices.append(np.maximum(program[-1, columns:-2], 0))
    return prices


def _minimise(table: Floats, rows: int) -> None:
    """Pivot until the objective in the last row can fall no further."""
    reduced, values, ratios = table[-1, :-2], table[:rows, -1], np.empty(rows)
    for _ in range(_MOST_PIVOTS):
        column = int(reduced.argmin())
        if reduced[column] > -_TOLERANCE:
            return
        entries = table[:rows, column]
        ratios.fill(np.inf)
        np.divide(values, entries, out=ratios, where=entries > _TOLERANCE)
        row = int(ratios.argmin())
        if ratios[row] == np.inf:
            return
        _pivot(table, row, column)


def _pivot(table: Floats, row: int, column: int) -> None:
    line = table[row] / table[row, column]
    table -= table[:, column, None] * line
    table[row] = line
