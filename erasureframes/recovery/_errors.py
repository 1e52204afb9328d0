"""Finding corrupted coefficients at unknown places.

The part of the coefficients outside the range of the analysis depends on the errors alone. Hard
thresholding of that part names suspects. Least squares without them then either fits all the
others, which settles it, or gives the next round a better start.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from erasureframes._core import checks, parallel
from erasureframes._core.arrays import (
    Array,
    Mask,
    batches,
    dilate,
    is_single,
    peaks,
    runs,
    with_precision,
)
from erasureframes.frames import (
    Erased,
    Erasures,
    Frame,
    by_parts,
    require_frame,
    unknowns_per_coefficient,
)
from erasureframes.recovery._fit import (
    OUTLIER,
    exposure,
    rounding_share,
    unexcused,
    white_noise,
    white_rows,
)
from erasureframes.recovery._losses import read_losses, read_noise
from erasureframes.recovery._request import SINGLE_ROUNDING, Request
from erasureframes.solvers import Tolerance

_ROUNDS = 8  # each spans five orders of magnitude among the errors
_STEPS = 90
_FALL = 0.88  # of the threshold in a step: slower than the estimates of the suspects converge
# With a quarter of the energy in the range of the analysis, this fills a lone suspect in one step.
_RELAXATION = 4 / 3
# A coefficient that keeps less of white noise in its residual is not checked by the others.
_UNCHECKED = 1e-5
# If suspects push that share under this, they could hide an error that the signal would show.
_BARELY_CHECKED = 3e-3
_NEAR_DAMAGE, _NEAR_RANGE = 1e-3, 1e-2  # an exposure, and the range of errors in a round beyond it
_WHITE_ROWS = 5  # with fewer, one coefficient in a long signal would seem barely checked by chance
_SEED = 0xC4EC
_BATCH = 1 << 24  # coefficients that are solved for at a time
_NEARLY = 1e-4  # of the largest coefficient: what a regularised solution may miss a good one by


def find_errors(
    frame: Frame,
    c: ArrayLike,
    erased: Erased | None = None,
    *,
    noise: ArrayLike = 0.0,
    workers: int | None = None,
) -> Mask:
    """Find the coefficients that disagree with the others.

    Parameters
    ----------
    frame : Frame
    c : array_like, shape (..., *frame.coef_shape)
        A coefficient that is not finite, and not erased, is an error.
    erased : array_like, optional
        As in `recover`.
    noise : float or array_like
        The RMS error of a good coefficient. Errors under six times that are not looked for.
    workers : int, optional
        As in `recover`.

    Returns
    -------
    ndarray of bool, shape c.shape
        True for each corrupted coefficient, and never where `erased`. Pass ``erased | found`` to
        `recover`, which gives the verdict. Where the errors are too many to tell, none are marked
        in that stretch of time, so that `recover` finds it inconsistent.

    Raises
    ------
    InputError
        If a shape does not suit the frame.
    NotAFrameError
        If the frame has no dual.

    References
    ----------
    T. Blumensath and M. E. Davies, "Iterative hard thresholding for compressed sensing", Applied
    and Computational Harmonic Analysis 27, 2009.

    E. J. Candès and T. Tao, "Decoding by linear programming", IEEE Transactions on Information
    Theory 51, 2005.

    Examples
    --------
    >>> from erasureframes import GaborFrame
    >>> frame = GaborFrame(4000, hop=64, n_fft=256)
    >>> c = frame.analysis(np.sin(0.05 * np.arange(4000)))
    >>> c[7, 20] += 0.1
    >>> np.argwhere(find_errors(frame, c)).tolist()
    [[7, 20]]
    """
    coefs, lost, _ = read_losses(require_frame("frame", frame), c, erased)
    levels = read_noise(noise, coefs.shape)
    lost, found = np.broadcast_to(lost, coefs.shape), np.zeros(coefs.shape, bool)
    rounding = max(SINGLE_ROUNDING * is_single(coefs), frame._rounding)
    with parallel.using(workers):
        for row in np.ndindex(coefs.shape[: coefs.ndim - len(frame.coef_shape)]):
            level = 0.0 if levels is None else float(levels[row][~lost[row]].max(initial=0))
            found[row] = _Search(frame, coefs[row], lost[row], level, rounding).run()
    return found


class _Search:
    """The search in one signal's coefficients."""

    def __init__(self, frame: Frame, c: Array, lost: Mask, noise: float, rounding: float) -> None:
        checks.fits("find_errors", c.shape, 8 * 16, "search the signal a stretch at a time")
        self._frame, self._noise, self._rounding = frame, noise, rounding
        # Masks are laid out in memory as the frame's coefficients are.
        like = frame.analyse_rows(np.zeros((1, frame.length)))[0]
        self._c = np.empty_like(like, np.result_type(like, c))
        self._lost = np.empty_like(like, bool)
        self._c[...] = with_precision(c, single=False)
        self._broken = ~np.isfinite(self._c) & ~lost
        self._lost[...] = lost | self._broken
        self._c[self._lost] = 0
        # Stretches of two supports, in each of which the suspects are counted.
        times, span = frame.times(), 2 * frame._support
        times = np.zeros(1, int) if times is None else times.clip(0, frame.length - 1)
        count = max(frame.length // span, 1)
        self._stretch = np.broadcast_to(times * count // frame.length, c.shape).astype(np.intp)
        kept = np.bincount(self._stretch[~self._lost], minlength=count)
        #: Beyond half of the spare coefficients, two sets of errors may explain the same residual.
        self._most = (kept - frame.length / count / unknowns_per_coefficient(frame)) / 2
        self._given_up = np.zeros(count, bool)
        self._first_flags: Mask | None = None

    def run(self) -> Mask:
        suspects, at_first = np.zeros_like(self._lost), None
        for remaining in reversed(range(_ROUNDS + 1)):
            x, misfit, checked, seen = self._least_squares(suspects | self._skipped)
            at_first = checked if at_first is None else at_first
            blind = (seen == 1) | (at_first < _UNCHECKED)
            unchecked = checked < np.clip(_BARELY_CHECKED * at_first, _UNCHECKED, _BARELY_CHECKED)
            # Beside a stretch that was given up, not everything can be checked.
            decidable = ~dilate(self._given_up, 1)[self._stretch] & ~blind
            inliers = decidable & ~(self._lost | suspects)
            top = float(peaks(self._c[inliers])[0])
            floor = rounding_share(self._rounding, Tolerance()) * top + 0.6 * OUTLIER * self._noise
            # Where suspects use up the redundancy, release those that nearly fit, or else give up.
            crowded = np.isin(self._stretch, self._stretch[unchecked & inliers])
            if crowded.any():
                released = suspects & crowded & (misfit < floor + _NEARLY * top)
                if remaining and released.any():
                    suspects &= ~released
                else:
                    self._given_up[self._stretch[crowded]] = True
                if remaining:
                    continue
            worst = misfit[inliers].max(initial=0)
            if worst <= floor or not remaining:
                suspects &= misfit > floor
                break
            suspects = self._threshold(x, worst, floor, blind, seen > _NEAR_DAMAGE)
            counts = np.bincount(self._stretch[suspects], minlength=len(self._most))
            self._given_up |= counts > self._most
        return np.asarray(suspects & ~dilate(self._given_up, 1)[self._stretch] | self._broken)

    @property
    def _skipped(self) -> Mask:
        """A stretch with too many errors counts as lost, or they would spoil its neighbours."""
        return np.asarray(self._lost | self._given_up[self._stretch])

    def _least_squares(self, skipped: Mask) -> tuple[Array, Array, Array, Array]:
        """The signal without these coefficients, every misfit, and how well each is checked.

        Last comes their `exposure` to the samples that the erasures leave undetermined.
        """
        frame = self._frame
        request, erasures = Request(rounding=self._rounding), Erasures(skipped)
        count = max(_WHITE_ROWS, white_rows(frame))
        power, square, rng = np.zeros(frame.coef_shape), 0.0, np.random.default_rng(_SEED)
        # The signal is the first row. In a long signal, the rows go through one at a time.
        for part in batches(1 + count, frame._size, _BATCH):
            rows = white_noise(frame, part.stop - part.start, rng).astype(self._c.dtype, copy=False)
            if not part.start:
                rows[0] = self._c
            outcome = request.run(frame, rows, erasures)
            rows -= by_parts(frame, frame.analyse_rows, outcome.signals)
            if not part.start:
                found, first, rows = outcome, rows[0].copy(), rows[1:]
            for row in rows:
                power += np.square(np.abs(row)) / count
                square = square + np.square(row) / count if frame._field == "mixed" else square
        flags, damage = found.undetermined, self._erased_samples(found.undetermined)
        seen = exposure(frame, flags, skipped)
        exposed = seen if np.array_equal(flags, damage) else exposure(frame, damage, skipped)
        # For real signals, a coefficient's real part can be checked and its imaginary part not.
        # So the RMS is taken along the direction in the complex plane that has least.
        checked = np.sqrt(np.maximum(power - np.abs(square), 0)) * (seen < 1)
        left = unexcused(first * ~skipped, self._c[~skipped], seen)
        misfit = np.where(skipped, np.abs(first), left)
        return found.signals[:1], misfit, np.where(skipped, 1.0, checked), exposed * ~skipped

    def _erased_samples(self, flags: Mask) -> Mask:
        """The runs of flags that were there without any suspect. Their ends vary between solves."""
        self._first_flags = flags if self._first_flags is None else self._first_flags
        damage = np.zeros_like(flags)
        for start, stop in runs(flags, bridge=int(np.count_nonzero(self._first_flags))):
            damage[start:stop] = flags[start:stop] & self._first_flags[start:stop].any()
        return damage

    def _threshold(self, x: Array, threshold: float, floor: float, blind: Mask, near: Mask) -> Mask:
        """Suspect what misfits by more than a falling threshold, and fit x to the rest.

        `near` a gap x converges slowly, so small misfits there wait until the large errors are out.
        """
        frame, dual, skipped = self._frame, self._frame.dual(), self._skipped
        candidates, last = ~(skipped | blind), _NEAR_RANGE * threshold
        for _ in range(_STEPS):
            threshold = max(_FALL * threshold, floor)
            misfit = by_parts(frame, frame.analyse_rows, x)
            np.subtract(self._c, misfit, out=misfit)
            suspects = np.abs(misfit[0]) > threshold
            suspects &= candidates
            if threshold < last and near.any():
                suspects[near] &= np.abs(misfit[0][near]) > last
            misfit *= ~(suspects | skipped)
            x = x + _RELAXATION * by_parts(dual, dual.synthesise_rows, misfit)
        return np.asarray(suspects)
