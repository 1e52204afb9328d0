"""Non-canonical duals to experiment with."""

from __future__ import annotations

import math

import numpy as np

from erasureframes._core import checks
from erasureframes._core.arrays import Array, Seed
from erasureframes._core.krylov import inner
from erasureframes._core.linalg import gemm
from erasureframes.frames import Frame, MatrixFrame, require_frame


def random_dual(frame: Frame, scale: float = 1.0, rng: Seed = None) -> Frame:
    """A non-canonical dual, ``Z = Y + W (I - Xᴴ Y)``, with Y the canonical dual and W Gaussian.

    Every dual has this form. The second term has `scale` times the Frobenius norm of Y. A basis
    has one dual only, and gets that. For a frame that is not a matrix, W has a rank of at most 16,
    so that it is small at any length, and the norms are estimates.

    Returns
    -------
    Frame
        A `MatrixFrame` if `frame` is one.

    Raises
    ------
    NotAFrameError
        If the vectors do not span.

    References
    ----------
    S. Li, "On general frame decompositions", Numerical Functional Analysis and Optimization 16,
    1995.

    Examples
    --------
    >>> frame = MatrixFrame([[1, 0, 1], [0, 1, 1]])
    >>> dual = random_dual(frame, rng=0)
    >>> dual.synthesis(frame.analysis([2, 3])).round(12)
    array([2., 3.])
    """
    require_frame("frame", frame)
    scale, generator = checks.number("scale", scale), checks.generator(rng)
    canonical = frame.dual()._stored_vectors
    if canonical is None or frame._stored_vectors is None:
        return _PerturbedDual(frame, scale, generator)
    if frame.redundancy == 1:
        return frame.dual()
    change = np.zeros(1)
    while (
        inner(change.T, change.T) < 1e-12
    ):  # with the seed that made the frame, W is X and drops out
        change = null_part(frame, _gaussian(generator, canonical.shape[::-1], frame._coef_dtype).T)
    change *= scale * math.sqrt(inner(canonical.T, canonical.T) / inner(change.T, change.T))
    change += canonical
    return MatrixFrame(change)


def null_part(frame: Frame, w: Array) -> Array:
    """``W (I - Xᴴ Y)``: what can be added to a dual. Overwrites a Fortran-ordered W."""
    x, y = frame._stored_vectors, frame.dual()._stored_vectors
    assert x is not None
    assert y is not None
    return gemm(gemm(w, x.conj().T), y, alpha=-1.0, add_to=w)


def _gaussian(rng: np.random.Generator, shape: tuple[int, ...], dtype: type) -> Array:
    values = rng.standard_normal(shape)
    return values + 1j * rng.standard_normal(shape) if dtype is np.complex128 else values


class _PerturbedDual(Frame):
    """The canonical dual plus ``Σ_j u_j <c, w_j>``, where no signal has a component along w_j."""

    def __init__(self, frame: Frame, scale: float, rng: np.random.Generator) -> None:
        super().__init__(frame.length, frame.coef_shape, frame._field)
        self._weights, self._canonical_dual = frame._weights, frame.dual()
        rank = int(np.clip((1 << 24) // frame._size, 1, min(16, frame.length)))
        self._u = _gaussian(rng, (rank, frame.length), frame._signal_dtype)
        noise = _gaussian(rng, (rank, *frame.coef_shape), frame._coef_dtype) / np.sqrt(
            self._weights
        )
        signals = self._canonical_dual.synthesise_rows(noise)
        self._w = noise - frame.analyse_rows(signals)
        energy = inner(self._w * self._weights, self._w)
        if energy < 1e-16 * inner(noise, noise):
            scale = energy = 1.0
            self._w[:] = 0
        self._w *= scale * math.sqrt(
            inner(signals, signals) / energy / inner(self._u, self._u) * rank
        )

    def _products(self, a: Array, b: Array) -> Array:
        products = a.reshape(len(a), b[0].size) @ b.reshape(len(b), -1).conj().T
        return np.asarray(products if self._field == "complex" else products.real)

    def synthesise_rows(self, c: Array) -> Array:
        change = self._products(c * self._weights, self._w) @ self._u
        return np.asarray(self._canonical_dual.synthesise_rows(c) + change)

    def analyse_rows(self, x: Array) -> Array:
        change = np.tensordot(self._products(x, self._u), self._w, 1)
        return np.asarray(self._canonical_dual.analyse_rows(x) + change)
