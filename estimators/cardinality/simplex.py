"""A dual simplex method for one small, dense linear program.

SciPy's `linprog` takes longer to set up such a problem than a whole estimate may take.
"""

import numpy as np

from ..samples import Floats

_MOST_PIVOTS = 200
_TOLERANCE = 1e-9


def shadow_prices(costs: Floats, matrix: Floats, limits: Floats) -> Floats | None:
    """The dual of: minimise costs @ x where matrix @ x <= limits and x >= 0.

    Returns y >= 0 with costs + y @ matrix >= 0, so that -y @ limits is the minimum, or None if
    no x fits. Costs may be negative only where the first row of the matrix is positive.
    """
    rows, columns = matrix.shape
    table = np.zeros((rows + 1, columns + rows + 1))
    table[:rows, :columns] = matrix
    table[:rows, columns:-1] = np.eye(rows)
    table[:rows, -1] = limits
    table[rows, :columns] = costs
    reduced, slack = table[rows, :-1], table[:rows, -1]
    if costs.min() < 0:
        gains = np.divide(costs, matrix[0], out=np.zeros(columns), where=costs < 0)
        _pivot(table, 0, int(gains.argmin()))
    ratios = np.empty_like(reduced)
    # Every step keeps the prices valid, so stopping early only loosens the bound.
    for _ in range(_MOST_PIVOTS):
        row = int(slack.argmin())
        if slack[row] >= -_TOLERANCE:
            break
        line = table[row, :-1]
        ratios.fill(-np.inf)
        np.divide(reduced, line, out=ratios, where=line < -_TOLERANCE)
        column = int(ratios.argmax())
        if ratios[column] == -np.inf:
            return None
        _pivot(table, row, column)
    return np.maximum(reduced[columns:], 0)


def _pivot(table: Floats, row: int, column: int) -> None:
    line = table[row] / table[row, column]
    table -= table[:, column, None] * line
    table[row] = line
