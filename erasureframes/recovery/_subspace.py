"""Janssen's method where what is missing from each block is a subspace, and not some samples."""

from __future__ import annotations

import numpy as np
import scipy.fft

from erasureframes._core.arrays import Array, ceil_div, peaks
from erasureframes._core.autoregression import burg, prediction_errors
from erasureframes._core.linalg import BandedCholesky

#: The model's order in each round. The first estimates are too rough to support a long model.
_ORDERS = (8, 24, 64, 64, 64)
_MOST_FLOPS = 2e10  # of a factorisation, which then takes about a second
_VISIBLE = 0.5  # of the mean: a frequency of which the blocks show less is not left to the model


def likeliest_in_subspace(
    known: Array, directions: Array, measured: Array, deviation: Array, past: Array
) -> Array:
    """The blocks ``known + u @ directions`` that an autoregressive model finds most likely.

    Parameters
    ----------
    known : ndarray, shape (blocks, samples)
    directions : ndarray, shape (d, samples)
        Orthonormal.
    measured, deviation : ndarray, shape (blocks, d) and (d,)
        What the coefficients say of u, and its standard error, which may be infinite.
    past : ndarray
        The samples before the first block.
    """
    (blocks, size), count = known.shape, len(directions)
    if not (count and (known.any() or past.any())):
        return known
    unit = float(peaks(np.append(known, past))[0])
    known, measured, past = known / unit, measured / unit, past / unit
    with np.errstate(over="ignore", divide="ignore"):
        precision = np.minimum((unit / deviation) ** 2, 1e200)
    power = np.square(known).mean()
    trust = power * precision / (1 + power * precision)
    u = start = measured * trust
    damping = _damping(directions, 1 - trust)
    for order in _ORDERS:
        x = np.append(past, known + u @ directions)
        lags = min(ceil_div(order, size) + 1, blocks)
        if blocks * count * (count * lags) ** 2 > _MOST_FLOPS:
            break
        # With nothing at all of these blocks, only the past has anything to teach.
        model = burg(x if known.any() else past, order)
        variance = np.square(prediction_errors(x, model)[len(past) : len(x)]).mean()
        errors = prediction_errors(np.append(past, known), model)[len(past) : len(x)]
        weights = variance * precision + 1e-12
        # What a unit of each direction adds to the errors of its own block, and of those after it.
        responses = np.array([np.convolve(v, model) for v in directions])
        responses = np.pad(responses, ((0, 0), (0, lags * size)))[:, : lags * size]
        responses = responses.reshape(count, lags, size).swapaxes(0, 1)
        pull, errors = weights * measured, errors.reshape(blocks, size)
        for lag, response in enumerate(responses):
            pull[: blocks - lag] -= errors[lag:] @ response.T
        try:
            factor = BandedCholesky(_normal_band(responses, blocks, weights))
        except np.linalg.LinAlgError:
            break
        u = factor.solve(pull.reshape(1, -1)).reshape(blocks, count)
        if damping is not None:
            u = start + (u - start) @ damping
    return np.asarray((known + u @ directions) * unit)


def _damping(directions: Array, missing: Array) -> Array | None:
    """A filter on u that takes out the frequencies of which the blocks show little, if any.

    The model cannot be learnt there. It would be fitted to its own last guess, and a resonance
    that nothing contradicts grows with each round. `missing` is each direction's unknown share.
    """
    size = directions.shape[1]
    spectra = scipy.fft.rfft(directions, 2 * size)
    visible = 1 - missing @ np.square(np.abs(spectra)) / size
    enough = _VISIBLE * visible.mean()
    if enough < 1e-6 or visible.min() >= enough:  # with nothing visible, the past is continued
        return None
    gains = np.clip(visible / enough, 0, 1) ** 2
    return np.asarray(scipy.fft.irfft(spectra * gains)[:, :size] @ directions.T)


def _normal_band(responses: Array, blocks: int, weights: Array) -> Array:
    """The normal matrix. It is block Toeplitz, but for the errors after the last block."""
    lags, count, _ = responses.shape
    width, each = lags * count, np.arange(count)[:, None]
    # Column j of block i has entry (lag·count + k), for direction k of block i + lag.
    columns = np.zeros((lags, count, width + count))
    for last in range(lags):
        columns[last] = columns[last - 1]
        columns[last, :, : (last + 1) * count] += (
            responses[last] @ np.concatenate(responses[last::-1]).T
        )
    rows = columns[:, each, each + np.arange(width)]
    rows[:, :, 0] += weights
    return np.ascontiguousarray(rows[np.minimum(np.arange(blocks)[::-1], lags - 1)]).reshape(
        -1, width
    )
