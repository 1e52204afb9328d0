"""recover()."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from functools import cache, partial
from typing import Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from erasureframes._core import checks, parallel
from erasureframes._core.arrays import Array, Mask, is_single, with_precision
from erasureframes._core.caching import Lazy
from erasureframes.duals import Method, checked_request
from erasureframes.errors import InputError, RecoveryWarning, TooLargeError
from erasureframes.frames import Erased, Erasures, Frame, require_received
from erasureframes.recovery._bands import Bands, joined, named_bands
from erasureframes.recovery._error_bars import BAR_PROBES
from erasureframes.recovery._fit import Fit
from erasureframes.recovery._losses import Group, grouped, read_losses, read_noise
from erasureframes.recovery._mismatch import mismatch_warning
from erasureframes.recovery._request import SINGLE_ROUNDING, Outcome, Request
from erasureframes.recovery._result import Recovery, Stage
from erasureframes.recovery._stack import recover_stack
from erasureframes.recovery._storage import with_rounding

Fallback: TypeAlias = Literal["min-norm", "conceal", "raise"]


def recover(
    frame: Frame,
    c: ArrayLike,
    erased: Erased | None = None,
    *,
    noise: ArrayLike | Literal["auto"] = 0.0,
    check: bool = True,
    fallback: Fallback = "min-norm",
    rate: float | None = None,
    dual: Frame | ArrayLike | None = None,
    method: Method | str = "auto",
    budget: float | None = None,
    workers: int | None = None,
) -> Recovery:
    """Rebuild a signal from the coefficients that are left, and say which samples to trust.

    The result is `exact` if the received coefficients agree with one another and determine every
    sample. From noise-free double-precision coefficients, every sample that is not flagged is
    within 1e-6 of the signal's peak, and nothing is flagged if the reduced frame's matrix has a
    condition number under 1e3. With `noise` at its true level, a sample that is not flagged is
    within 10 % of the peak, or within 60 standard deviations of the noise that is left in the
    noisiest sample when nothing is lost. The result's `error` gives each sample's own deviation.

    Parameters
    ----------
    frame : Frame
    c : array_like, shape (..., *frame.coef_shape)
        The coefficients; what stands in an erased slot is ignored.
    erased : array_like, optional
        A boolean mask (True = lost) that broadcasts to `c`, or flat indices.
        By default NaNs mark the losses. What a masked array hides is lost in either case.
    noise : float, array_like or "auto"
        The RMS error of a received coefficient, broadcast against `c`. The solution is then
        regularised, and a sample is flagged where the noise would swamp it. Unequal levels weight
        the least squares. "auto" takes the noise for white and estimates its level from the
        residual, at the cost of a second solve. It also allows for the rounding of coefficients
        that were stored as float16 or bfloat16.
    check : bool
        Compare the analysis of the result with the received coefficients, which costs about one
        analysis. Without it, `exact` speaks only of the mask.
    fallback : {"min-norm", "conceal", "raise"}
        What the flagged samples get: regularised least squares, or an estimate from an
        autoregressive model of the audio around them, both with a `RecoveryWarning`; or `MRCError`.
    rate : float, optional
        Samples per second, by which concealment sizes its models, and a warning names frequencies.
    budget : float, optional
        The most work to do, in *trips* of one analysis and one synthesis. It is counted and not
        timed, so the result repeats. What is unsolved by then is estimated and flagged. Concealment
        is not counted, and channels that lost different coefficients each get the whole budget.
    dual, method, workers
        As in `reduced_dual`. If one of the paper's constructions does not give an exact signal,
        a solver that can flag samples takes over, and the result's `method` names it.

    Returns
    -------
    Recovery

    Raises
    ------
    InputError
        If a shape does not suit the frame, or a received coefficient is not finite.
    MRCError
        With ``fallback="raise"``, if a sample is undetermined.
    BreakdownError
        If the construction that was asked for fails for the dual that was given.

    Warns
    -----
    RecoveryWarning
        If a sample is undetermined.
    MismatchWarning
        If the coefficients are not consistent, with the misfit's size and place, and its cause
        if that can be told.

    See Also
    --------
    from_stft : The frame of the function that made the coefficients.
    find_errors : The places of corrupted coefficients.

    Notes
    -----
    The check cannot detect a wrong overall gain or delay, because such coefficients are valid for
    another signal. Nor can it detect an error where the erasures have used up all the redundancy.

    References
    ----------
    Lj. Arambašić and D. T. Stoeva, "Constructions of dual frames compensating for erasures with
    implementation", arXiv:2404.04464.

    Examples
    --------
    >>> from erasureframes import GaborFrame
    >>> x = np.sin(0.05 * np.arange(8000))
    >>> frame = GaborFrame(len(x), hop=64, n_fft=256)
    >>> c = frame.analysis(x)
    >>> c[:, 40:42] = np.nan
    >>> result = recover(frame, c)
    >>> result.exact, np.allclose(result.signal, x)
    (True, True)
    """
    start = checked_request(frame, dual, method)
    checks.choice("fallback", fallback, get_args(Fallback))
    rate = None if rate is None else checks.number("rate", rate, low=1e-9)
    coefs, lost, shared = read_losses(frame, c, erased)
    request = Request(
        fallback,
        start,
        method,
        rounding=SINGLE_ROUNDING if is_single(coefs) else 0.0,
        require_finite=cache(partial(require_received, coefs, lost)),
        rate=rate,
        check=bool(check),
        budget=checked_budget(budget),
    )
    with parallel.using(workers):
        try:
            result, parts = _recover(request, frame, coefs, lost, shared, noise)
        except MemoryError as error:
            raise TooLargeError(
                f"there is not enough memory to recover {coefs.size:,} coefficients at once; "
                "recover the signal a stretch at a time"
            ) from error
        if not result.consistent:
            evidence = result.signal, result.undetermined, result.residual or 0.0
            warning = mismatch_warning(frame, coefs, lost, *evidence, result.noise is not None)
            warnings.warn(warning, stacklevel=2)
        if result.undetermined.any():
            warnings.warn(_warning(result, parts, fallback, rate), stacklevel=2)
    return result


def checked_budget(budget: float | None) -> float | None:
    return None if budget is None else checks.number("budget", budget, low=1)


def _recover(
    request: Request,
    frame: Frame,
    coefs: Array,
    lost: Mask,
    shared: Erasures | None,
    noise: ArrayLike,
) -> tuple[Recovery, list[Outcome]]:
    rows, estimate = coefs.reshape(-1, *frame.coef_shape), None
    batch = coefs.shape[: coefs.ndim - len(frame.coef_shape)]
    levels = None if isinstance(noise, str) else read_noise(noise, coefs.shape)
    is_clean = levels is None and not isinstance(noise, str)
    done: list[tuple[slice | Array, Outcome]] = []
    groups: list[Group]
    if shared is not None:
        groups = [(slice(None), shared)]
    else:
        masks, left = lost.reshape(rows.shape), np.arange(len(rows))
        if is_clean and (stack := recover_stack(request, frame, rows, masks)):
            done, left = [stack], np.delete(left, stack[0])
        groups = grouped(masks, left)
    if isinstance(noise, str):
        checks.choice("noise", noise, ("auto",))
        estimate, levels = _estimated_noise(request, frame, rows, groups)
    levels = None if levels is None else levels.reshape(rows.shape)
    for which, erasures in groups:
        own = None if levels is None else levels[which]
        done.append((which, request.run(frame, rows[which], erasures, own)))
    parts = [part for _, part in done]
    signal, flags = _gathered(frame, len(rows), done)
    signal = with_precision(signal, single=is_single(coefs)).reshape(*batch, frame.length)
    if not np.isfinite(signal).all():
        request.require_finite()
        raise InputError(f"the signal overflows {signal.dtype}; scale the coefficients down")
    fit = sum((part.fit for part in parts if part.fit), Fit(0.0, 0.0, True))
    methods = "+".join(dict.fromkeys(part.method for part in parts))
    residual = fit.residual if request.check else None
    most = max((part.stages for part in parts), key=len, default={})
    stages = tuple(Stage(*each) for each in most.items())
    flags = flags.reshape(signal.shape)
    bars = [(which, part.error) for which, part in done if part.error]
    bands = [part.bands for part in parts if part.undetermined.any()]
    error = Lazy(partial(_error_bars, signal.shape, bars)) if bars else None
    missing = Lazy(lambda: joined(band for each in bands for band in each())) if bands else None
    verdict = residual, fit.consistent, estimate, stages, any(part.out_of_budget for part in parts)
    return Recovery(signal, flags, methods, *verdict, _error=error, _bands=missing), parts


def _error_bars(
    shape: tuple[int, ...], bars: list[tuple[slice | Array, Callable[[int], Array]]]
) -> Array:
    error = np.zeros(shape)
    for which, measure in bars:
        error.reshape(-1, shape[-1])[which] = measure(BAR_PROBES)
    return error


def _estimated_noise(
    request: Request, frame: Frame, rows: Array, groups: list[Group]
) -> tuple[float, Array | None]:
    """The RMS noise over all rows, and the level of each coefficient, or None if there is none."""
    found, lost = np.zeros(len(rows)), np.empty(rows.shape, bool)
    for which, erasures in groups:
        found[which] = request.estimate_noise(frame, rows[which], erasures)
        lost[which] = erasures.mask
    levels = np.array(list(map(with_rounding, found, rows, lost))) if found.any() else None
    return math.hypot(*found) / math.sqrt(max(len(rows), 1)), levels


def _gathered(
    frame: Frame, count: int, done: list[tuple[slice | Array, Outcome]]
) -> tuple[Array, Array]:
    """The signals and flags of all rows, in their order."""
    if len(done) == 1:
        return done[0][1].signals, np.tile(done[0][1].undetermined, (count, 1))
    dtype = np.result_type(frame._signal_dtype, *{part.signals.dtype for _, part in done})
    signal, flags = np.empty((count, frame.length), dtype), np.empty((count, frame.length), bool)
    for which, part in done:
        signal[which], flags[which] = part.signals, part.undetermined
    return signal, flags


def _warning(
    result: Recovery, parts: list[Outcome], fallback: str, rate: float | None
) -> RecoveryWarning:
    ranges = result.undetermined_ranges()
    filled = "concealed" if fallback == "conceal" else "filled by regularised least squares"
    text = (
        f"recovery is not exact: {np.count_nonzero(result.undetermined):,} of "
        f"{result.undetermined.size:,} samples, between sample {ranges[0][0]} and "
        f"{ranges[-1][1] - 1}, are undetermined and were {filled}; see result.undetermined"
    )
    if result.out_of_budget:
        return RecoveryWarning(
            f"{text}. The budget ended the work; a larger one may determine more"
        )
    bands: Bands = []
    for part in parts:
        if part.undetermined.any():
            if not (own := part.lasting_bands()):
                return RecoveryWarning(text)
            bands += own
    return RecoveryWarning(
        f"{text}. In the middle of that stretch, only the frequencies from "
        f"{named_bands(joined(bands), rate)} are missing; see result.undetermined_bands"
    )
