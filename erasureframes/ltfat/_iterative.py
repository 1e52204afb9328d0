"""Inverses of analysis and of synthesis, by conjugate gradients on the frame operator S."""

from __future__ import annotations

import warnings
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from erasureframes._core import checks, krylov
from erasureframes._core.arrays import Array, is_single, peaks, with_precision
from erasureframes.errors import InputError, RecoveryWarning, TooLargeError
from erasureframes.ltfat._arguments import columns, scalar, whole
from erasureframes.ltfat._frame import LtfatFrame, checked
from erasureframes.ltfat._layout import framelength
from erasureframes.ltfat._transforms import frana, frsyn

# LTFAT's defaults.
_TOL_DOUBLE, _TOL_SINGLE, _MAXIT = 1e-9, 1e-5, 100
_FLAGS = ("cg", "pcg", "quiet", "print")


def frsyniter(
    F: LtfatFrame,
    c: ArrayLike,
    *args: Any,
    Ls: int | None = None,
    tol: float | None = None,
    maxit: int | None = None,
) -> tuple[Array, Array, int]:
    """Invert `frana` by iteration: solve ``S f = frsyn(F, c)``, with S the frame operator.

    The result approaches ``frsyn(framedual(F), c)``.

    Parameters
    ----------
    F : LtfatFrame
        The frame that c was computed with.
    c : array_like, shape (N,) or (N, W)
    *args
        LTFAT's form of the options: first Ls, if wanted, and then any of ``"tol", t`` and
        ``"maxit", n``. The flag "pcg" preconditions with `framediag`, where that is available.
        The flags "cg", "quiet" and "print" are accepted, and nothing is printed.
    Ls : int, optional
        The signal is cut, or padded with zeros, to this length.
    tol : float, optional
        Stop when the residual of every channel has shrunk by this factor. The default is 1e-9, or
        1e-5 for input in single precision.
    maxit : int, optional
        The most iterations, by default 100.

    Returns
    -------
    f : ndarray, shape (Ls,) or (Ls, W)
    relres : ndarray, shape (iter + 1,) or (iter + 1, W)
        The norm of the residual at the start and after each iteration, divided by that of c.
    iter : int
        The number of iterations.

    Raises
    ------
    InputError
        As `frsyn` does, or if an option is not valid.
    NotAFrameError
        If F does not span.

    Warns
    -----
    RecoveryWarning
        If the iteration ends before it reaches `tol`.

    Examples
    --------
    >>> from erasureframes.ltfat import frame
    >>> F = frame("dgtreal", "gauss", 2, 4)
    >>> f, relres, iterations = frsyniter(F, frana(F, [1, 2, 3, 4, 5]), 5, "tol", 1e-14)
    >>> f.round(10)
    array([1., 2., 3., 4., 5.])
    """
    coefs = checks.floats("c", columns("c", c))
    options = _Options.parse(args, {"Ls": Ls, "tol": tol, "maxit": maxit}, is_single(coefs))
    f, residuals = _invert(F, frsyn(checked(F), with_precision(coefs, single=False)), options)
    f = with_precision(_resized(f, options.Ls or len(f)), single=is_single(coefs))
    return f, _relative(residuals, coefs), len(residuals) - 1


def franaiter(
    F: LtfatFrame, f: ArrayLike, *args: Any, tol: float | None = None, maxit: int | None = None
) -> tuple[Array, Array, int]:
    """Invert `frsyn` by iteration: solve ``S g = f``, and return ``frana(F, g)``.

    The result approaches ``frana(framedual(F), f)``, from which ``frsyn(F, c)`` gives f.

    Parameters
    ----------
    F : LtfatFrame
    f : array_like, shape (Ls,) or (Ls, W)
    *args, tol, maxit
        As in `frsyniter`, without Ls.

    Returns
    -------
    c : ndarray, shape (N,) or (N, W)
    relres : ndarray, shape (iter + 1,) or (iter + 1, W)
        The norm of the residual at the start and after each iteration, divided by that of g.
    iter : int
        The number of iterations.

    Raises
    ------
    InputError
        As `frana` does, or if an option is not valid.
    NotAFrameError
        If F does not span.

    Warns
    -----
    RecoveryWarning
        If the iteration ends before it reaches `tol`.

    Examples
    --------
    >>> from erasureframes.ltfat import frame
    >>> F = frame("dgtreal", "gauss", 2, 4)
    >>> c, relres, iterations = franaiter(F, [1, 2, 3, 4], tol=1e-14)
    >>> frsyn(F, c).round(10)
    array([1., 2., 3., 4.])
    """
    signal = checks.floats("f", columns("f", f))
    options = _Options.parse(args, {"tol": tol, "maxit": maxit}, is_single(signal))
    frana(F, signal)  # refuses a signal that F cannot analyse
    padded = _resized(with_precision(signal, single=False), framelength(F, len(signal)))
    g, residuals = _invert(F, padded, options)
    c = with_precision(frana(F, g), single=is_single(signal))
    return c, _relative(residuals, g), len(residuals) - 1


@dataclass(frozen=True)
class _Options:
    Ls: int | None
    tol: float
    maxit: int
    precondition: bool

    @classmethod
    def parse(cls, args: tuple[Any, ...], keywords: dict[str, Any], single: bool) -> _Options:
        """From LTFAT's flags and pairs of a name and a value, and from Python's keywords."""
        values = {name: value for name, value in keywords.items() if value is not None}
        words, method = list(args), "cg"
        if "Ls" in keywords and words and not isinstance(words[0], str):
            words.insert(0, "Ls")
        while words:
            name = words.pop(0)
            checks.choice("an option", name, (*keywords, *_FLAGS))
            if name in _FLAGS:
                method = name if name.endswith("cg") else method
            elif not words:
                raise InputError(f"the option {name!r} comes last, expected its value after it")
            elif name in values:
                raise InputError(f"the option {name!r} is given twice")
            elif (value := words.pop(0)) is not None:
                values[name] = value
        return cls(
            whole("Ls", values["Ls"]) if "Ls" in values else None,
            scalar("tol", values.get("tol", _TOL_SINGLE if single else _TOL_DOUBLE), low=0),
            whole("maxit", values.get("maxit", _MAXIT)),
            method == "pcg",
        )


def _invert(F: LtfatFrame, b: Array, options: _Options) -> tuple[Array, Array]:
    """``S⁻¹ b`` for each column of b, and the norms of its residuals, a row for each step."""
    F._system.require_possible()
    vectors, weights = F.to_frame(len(b)), np.ones(len(b))
    if options.precondition:
        with suppress(TooLargeError):  # the iteration has the same limit without a preconditioner
            weights = 1 / F._diagonal(len(b))
    rows = np.atleast_2d(b.T)
    scale = peaks(rows)
    residual = (rows / scale).astype(np.result_type(rows, vectors._signal_dtype))
    x, norms = np.zeros_like(residual), [np.linalg.norm(residual, axis=1)]

    def record(step: int, _: float = 0.0) -> bool:
        """Keep this step's residual, and say whether every channel has converged."""
        if step == len(norms):
            norms.append(np.linalg.norm(residual, axis=1))
        return bool((norms[-1] <= options.tol * norms[0]).all())

    # The rule decides, since `tol` is for each channel, and not in the preconditioner's norm.
    run = krylov.conjugate_gradients(
        lambda v: vectors.synthesis(vectors.analysis(v)),
        x,
        residual,
        accuracy=0.0,
        steps=options.maxit,
        precondition=lambda r: weights * r,
        rule=record,
    )
    if not record(run.steps):
        reached = np.divide(norms[-1], np.where(norms[0] > 0, norms[0], 1)).max()
        warnings.warn(
            f"after {run.steps} iterations the residual is {reached:.1e} of its first size, and "
            f"tol is {options.tol:g}, so the result is an estimate; raise maxit, or use framedual",
            RecoveryWarning,
            stacklevel=3,
        )
    residuals = np.array(norms) * scale.T
    return (x * scale).T.reshape(b.shape), residuals.reshape(len(norms), *b.shape[1:])


def _resized(f: Array, length: int) -> Array:
    """Each column cut to this length, or padded with zeros."""
    checks.fits("the signal", (length, *f.shape[1:]), f.itemsize, "use a smaller Ls")
    return np.pad(f[:length], [(0, max(length - len(f), 0))] + [(0, 0)] * (f.ndim - 1))


def _relative(residuals: Array, reference: Array) -> Array:
    """The residuals over the norm of each column of the reference, or 0 for a silent column."""
    norms = np.hypot.reduce(np.abs(reference), axis=0, dtype=np.float64)  # safe from overflow
    return np.asarray(residuals / np.where(norms > 0, norms, 1))
