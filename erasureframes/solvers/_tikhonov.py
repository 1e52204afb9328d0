"""Iterated Tikhonov regularisation, which the stages with a ridge share.

Each step solves ``(A + λ) d = b - A x`` and adds d to x. The probes start as errors, with no
right-hand side, so what is left of them at the end is what the steps cannot find.

References
----------
J. T. King and D. Chillingworth, "Approximation of generalized inverses by iterated
regularization", Numerical Functional Analysis and Optimization 1(5), 1979.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from erasureframes._core.arrays import Array
from erasureframes._core.krylov import Operator
from erasureframes.solvers._verdict import MOST_STEPS, STEPS, Tolerance

#: Takes rows, their residual and the number of the step. It adds about ``(A + λ)⁻¹ residual`` to
#: the rows, and says whether another step is worth taking.
Improve = Callable[[Array, Array, int], bool]


def iterated_tikhonov(
    operator: Operator,
    residual: Operator,
    improve: Improve,
    count: int,
    start: Array,
    tolerance: Tolerance,
) -> tuple[Array, Array]:
    """The `count` solutions, which must be of order one, and what is left of the probes `start`.

    `residual` gives ``b - A x`` for the rows x.
    """
    rows = np.concatenate([np.zeros((count, start.shape[1]), start.dtype), start])
    x, missed = rows[:count], rows[count:]
    for step in range(STEPS if tolerance.is_noisy else MOST_STEPS):
        goes_on = improve(rows, np.concatenate([residual(x), -operator(missed)]), step)
        if not goes_on or np.abs(missed).max(initial=0) < 1e-3 * tolerance.error:
            break
    return x, missed
