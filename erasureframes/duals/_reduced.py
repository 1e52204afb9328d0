"""The dual of a reduced frame, and the public functions that make one."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from erasureframes._core import checks, parallel
from erasureframes._core.arrays import Array, batches, ceil_div, energy
from erasureframes.duals._base import Construction
from erasureframes.duals._choice import Method, checked_request, diagnosis, first_that_works
from erasureframes.duals._iterative import iterative_duals
from erasureframes.errors import MRCError
from erasureframes.frames import Erased, Erasures, Frame, Singular, checked_synthesis, require_frame

_EXACT_GAIN = 1 << 22  # up to this many matrix entries, noise_gain() forms the matrix
_GAIN_SAMPLES = 1 << 20  # of noise otherwise, which gives the gain to about 0.2 %


class ReducedDual:
    """A dual of a frame without its erased vectors. `reduced_dual` makes one.

    It is held in factored form: applying it never factorises again, and only `to_matrix` forms
    its vectors.
    """

    def __init__(self, construction: Construction, start: Frame | None, asked: str) -> None:
        self._construction, self._erasures = construction, construction.erasures
        self._start, self._asked = start, asked

    @property
    def frame(self) -> Frame:
        """The full frame."""
        return self._construction.frame

    @property
    def erased(self) -> Array:
        """The flat indices of the erased coefficients, in the order of erasure."""
        return self._erasures.indices

    @property
    def method(self) -> str:
        """The construction that was used."""
        return self._construction.method

    def synthesis(self, c: ArrayLike, *, refine: bool = False, workers: int | None = None) -> Array:
        """The signal from the coefficients. This makes no check of the result: `recover` does.

        Parameters
        ----------
        c : array_like, shape (..., *coef_shape)
            What stands in an erased slot is ignored.
        refine : bool
            Correct the signal on the residual of the kept coefficients, which wins back the digits
            that a large non-canonical dual loses.
        workers : int, optional
            As in `reduced_dual`.

        Returns
        -------
        ndarray, shape (..., length)

        Raises
        ------
        InputError
            If `c` has another shape, or a coefficient that is not erased is not finite.
        """
        apply = self._construction.refined if refine else self._construction.apply
        return checked_synthesis(self.frame, apply, c, self._erasures.mask, workers)

    def to_matrix(self, refine: bool = False) -> Array:
        """The matrix V of the dual's vectors, for the kept indices in rising order.

        In a real Gabor frame the signal is the real part of ``V c``, with each bin that has a
        mirror image taken twice.

        Parameters
        ----------
        refine : bool
            Repeat ``V += (I - V X_Rᴴ) V`` for as long as that helps.

        Returns
        -------
        ndarray, shape (r, N - k)

        Raises
        ------
        TooLargeError
            If the matrix would not fit in memory.
        """
        frame, kept = self.frame, self._erasures.kept
        itemsize, advice = np.dtype(frame._coef_dtype).itemsize, "synthesis() needs no matrix"
        checks.fits("to_matrix()", (frame.length, len(kept)), itemsize, advice)
        vectors = self._construction.vectors()
        return self._construction.refine_vectors(vectors) if refine else vectors

    def noise_gain(self) -> float:
        """The error power under white coefficient noise, relative to that with no erasure.

        Returns
        -------
        float
            ``‖V‖² / ‖Z‖²`` in the Frobenius norm, with Z the dual that V started from. For a large
            frame that is not a matrix, an estimate from a million samples of seeded noise.
        """
        frame, start = self.frame, self._construction.start or self.frame.dual()
        if start._stored_vectors is not None:
            return energy(self.to_matrix()) / energy(start._stored_vectors)
        exact = frame.length * frame._size <= _EXACT_GAIN
        count = frame._size if exact else ceil_div(_GAIN_SAMPLES, frame.length)
        rng, reduced, full = np.random.default_rng(0), 0.0, 0.0
        for part in batches(count, frame._size):
            rows = part.stop - part.start
            for unit in (1, 1j) if frame._field == "mixed" else (1,):
                if exact:
                    noise = np.eye(rows, frame._size, part.start)
                else:
                    noise = rng.choice([-1.0, 1.0], (rows, frame._size))
                c = (unit * noise.reshape(rows, *frame.coef_shape)) / np.sqrt(frame._weights)
                reduced += energy(self._construction.apply(c))
                full += energy(start.synthesise_rows(c))
        return reduced / full

    def erase(self, more: Erased) -> ReducedDual:
        """The dual with further coefficients erased. This one is unchanged.

        The "matrix" and "iterative" methods update their k×k factors, in O(k²) steps for each
        coefficient. The others, and the band matrices of a Gabor frame, factorise afresh.

        Returns
        -------
        ReducedDual

        Raises
        ------
        MRCError, BreakdownError
            As `reduced_dual` does.
        """
        shape = self.frame.coef_shape
        indices = np.concatenate([self.erased, Erasures.parse(more, shape).indices])
        return self._changed(Erasures.of(indices, shape))

    def restore(self, some: Erased) -> ReducedDual:
        """The dual with some erased coefficients back, as when a packet is late. See `erase`.

        A coefficient that was not erased is passed over, as a duplicated packet would be.

        Returns
        -------
        ReducedDual
        """
        shape = self.frame.coef_shape
        back = Erasures.parse(some, shape).mask.ravel()
        return self._changed(Erasures.of(self.erased[~back[self.erased]], shape))

    def __repr__(self) -> str:
        return f"<ReducedDual method={self.method!r} erased={self._erasures.count} of {self.frame}>"

    def _changed(self, erasures: Erasures) -> ReducedDual:
        frame, construction = self.frame, self._construction
        try:
            changed = construction.updated(erasures)
        except Singular as zero:
            raise diagnosis(frame, erasures, self.method, zero) from None
        # Other erasures may lack the structure that "auto" chose its method for.
        changed = changed or first_that_works(frame, erasures, self._start, self._asked)
        return ReducedDual(changed, self._start, self._asked)


def reduced_dual(
    frame: Frame,
    erased: Erased,
    *,
    dual: Frame | ArrayLike | None = None,
    method: Method | str = "auto",
    workers: int | None = None,
) -> ReducedDual:
    """A dual of the frame without its erased vectors.

    Parameters
    ----------
    frame : Frame
    erased : array_like
        A boolean mask of ``frame.coef_shape`` (True = lost), or flat C-order indices from 0, whose
        order is the order of the iterative construction.
    dual : Frame or array_like, optional
        Any dual of the full frame to start from, or its ``(r, N)`` matrix. From the canonical dual,
        the default, the paper's constructions give the canonical dual of the reduced frame.
    method : str
        - "iterative": Theorems 2.1(iii) and 3.2(i), one erasure at a time.
        - "matrix": Theorems 2.1(ii) and 3.2(ii), one k×k system.
        - "operator": Theorems 2.1(i) and 3.2(iii), one r×r system.
        - "bridge": Larson and Scholze's construction, which works from any dual whenever the MRC
          holds. Its result is a dual, but in general not the canonical one.
        - "pinv": the pseudo-inverse, from scratch.
        - "banded": the operator form for a Gabor frame that has lost columns or combs.
        - "cg": conjugate gradients, for any frame and any mask.
        - "auto": the cheapest that applies.
        - The name of a `Candidate` that the frame offers with a solver of its own.

        "pinv", "banded" and "cg" use no dual, and give the canonical one.
    workers : int, optional
        The number of threads, as in `scipy.fft`; the default is every core.

    Returns
    -------
    ReducedDual

    Raises
    ------
    MRCError
        If what is left of the frame does not span.
    BreakdownError
        If it does, but the construction fails for this dual. "bridge" is the way out, and "auto"
        falls back on the canonical dual.

    See Also
    --------
    recover : Checks the result, and does its best where the MRC fails.

    References
    ----------
    Lj. Arambašić and D. T. Stoeva, "Constructions of dual frames compensating for erasures with
    implementation", arXiv:2404.04464, Theorems 2.1 and 3.2.

    Examples
    --------
    >>> from erasureframes import MatrixFrame
    >>> frame = MatrixFrame([[1, 0, 1], [0, 1, 1]])
    >>> reduced_dual(frame, [0]).synthesis([np.nan, 3, 5]).round(12)
    array([2., 3.])
    """
    start = checked_request(frame, dual, method)
    erasures = Erasures.parse(frame._as_array(erased), frame.coef_shape)
    with parallel.using(workers):
        return ReducedDual(first_that_works(frame, erasures, start, method), start, method)


def reduced_duals(
    frame: Frame, erased: Erased, dual: Frame | ArrayLike | None = None
) -> Iterator[ReducedDual]:
    """Yield the duals for E_1, E_2, ..., E_k: the first erasure, the first two, and so on.

    They are the steps of the iterative construction, and share one factorisation. The arguments
    are those of `reduced_dual`.

    Returns
    -------
    iterator of ReducedDual

    Raises
    ------
    MRCError, BreakdownError
        At the step that fails, after the duals before it.

    References
    ----------
    Lj. Arambašić and D. T. Stoeva, "Constructions of dual frames compensating for erasures with
    implementation", arXiv:2404.04464, Theorems 2.1(iii) and 3.2(i).

    Examples
    --------
    >>> from erasureframes import MatrixFrame
    >>> frame = MatrixFrame([[1, 1, 1, 1]])
    >>> [d.to_matrix().round(2).tolist() for d in reduced_duals(frame, [3, 0])]
    [[[0.33, 0.33, 0.33]], [[0.5, 0.5]]]
    """
    start = checked_request(frame, dual, "iterative")
    erasures = Erasures.parse(erased, frame.coef_shape)

    def steps() -> Iterator[ReducedDual]:
        frame._require_cover()
        try:
            for step in iterative_duals(frame, erasures, start):
                yield ReducedDual(step, start, "iterative")
        except Singular as zero:
            so_far = Erasures.of(erasures.indices[: zero.step], frame.coef_shape)
            raise diagnosis(frame, so_far, "iterative", zero) from None

    return steps()


def satisfies_mrc(frame: Frame, erased: Erased, *, workers: int | None = None) -> bool:
    """Whether the vectors that are not erased still span: the minimal redundancy condition.

    The arguments are those of `reduced_dual`.

    Returns
    -------
    bool
        Decided in floating point: True up to a condition number of 1e3 at least, and False once
        the signal could not be brought back to six digits.

    References
    ----------
    D. Larson and S. Scholze, "Signal reconstruction from frame and sampling erasures", Journal of
    Fourier Analysis and Applications 21, 2015, arXiv:1409.5385.

    Examples
    --------
    >>> from erasureframes import MatrixFrame
    >>> frame = MatrixFrame([[1, 1, 0], [0, 0, 1]])
    >>> satisfies_mrc(frame, [0]), satisfies_mrc(frame, [2])
    (True, False)
    """
    erasures = Erasures.parse(erased, require_frame("frame", frame).coef_shape)
    try:
        with parallel.using(workers):
            first_that_works(frame, erasures, None, "auto", keep=False)
    except MRCError:
        return False
    return True
