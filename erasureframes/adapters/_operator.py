"""SciPy and PyLops linear operators."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from scipy.sparse.linalg import aslinearoperator

from erasureframes._core.arrays import Array
from erasureframes.errors import InputError
from erasureframes.frames import OperatorFrame


def from_operator(op: Any) -> OperatorFrame:
    """The frame whose analysis is ``op @ x`` and whose synthesis is the adjoint of `op`.

    `op` is a SciPy or PyLops linear operator, or a sparse matrix. Signals are flat; coefficients
    have the shape that ``op @ x`` has.

    Returns
    -------
    OperatorFrame

    Raises
    ------
    InputError
        If `op` is no operator, or has no true adjoint.

    Examples
    --------
    >>> import scipy.sparse
    >>> twice = scipy.sparse.vstack([scipy.sparse.eye(5), scipy.sparse.eye(5)])
    >>> from_operator(twice).redundancy
    2.0
    """
    try:
        operator = op if hasattr(op, "rmatvec") else aslinearoperator(op)
        length = int(operator.shape[1])
    except (AttributeError, TypeError, ValueError) as error:
        raise InputError(
            f"op is of type {type(op).__name__}, expected a SciPy or PyLops linear operator"
        ) from error
    shape = np.shape(operator @ np.zeros(length))

    analysis, synthesis = partial(_analysis, operator, shape), partial(_synthesis, operator)
    return OperatorFrame(analysis, synthesis, length, shape)


def _analysis(operator: Any, shape: tuple[int, ...], x: Array) -> Array:
    return np.reshape(operator.matvec(x), shape)


def _synthesis(operator: Any, c: Array) -> Array:
    try:
        x = np.ravel(operator.rmatvec(c.ravel()))
    except NotImplementedError as error:
        raise InputError("op has no adjoint; give it an rmatvec") from error
    # This is how PyLops marks an operator that takes real signals to complex ones.
    return x if getattr(operator, "clinear", True) else x.real
