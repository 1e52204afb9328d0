"""Slow, plain versions of what the package computes, and signals to try them on."""

from pathlib import Path

import numpy as np
import soundfile

ROOT = Path(__file__).parents[2]


def clip(name="plucks", seconds=None):
    samples, rate = soundfile.read(ROOT / "data" / f"{name}.wav")
    return samples.T[..., : None if seconds is None else round(seconds * rate)], rate


def noise_like(rng, shape, real=True):
    values = rng.standard_normal(shape)
    return values if real else values + 1j * rng.standard_normal(shape)


def white_noise(rng, c):
    """Errors of RMS 1 for the coefficients c."""
    return noise_like(rng, c.shape, np.isrealobj(c)) / (1 if np.isrealobj(c) else np.sqrt(2))


def is_real(frame):
    return not np.iscomplexobj(frame.synthesis(frame.analysis(np.ones(frame.length))))


def signal_for(frame, rng, batch=()):
    return noise_like(rng, (*batch, frame.length), is_real(frame))


def direct_stft(x, window, hop, n_fft, columns, *, real, period=None, phase="timeinv"):
    """The defining sum, for the columns centred on the samples ``columns * hop``."""
    bins = np.arange(n_fft // 2 + 1 if real else n_fft)
    c = np.zeros((len(bins), len(columns)), complex)
    for index, n in enumerate(columns):
        for tap, weight in enumerate(window):
            lag = tap - len(window) // 2
            t = n * hop + lag if period is None else (n * hop + lag) % period
            if 0 <= t < len(x):
                time = lag if phase == "timeinv" else t
                c[:, index] += (
                    x[t] * np.conj(weight) * np.exp(-2j * np.pi * (bins * time % n_fft) / n_fft)
                )
    return c


def reduced_matrix(frame, lost):
    """The analysis matrix of what is kept, over the field of the frame's signals."""
    rows = frame.to_matrix().conj().T[~np.ravel(lost)]
    return np.concatenate([rows.real, rows.imag]) if is_real(frame) else rows


def condition_number(frame, lost):
    """Infinite if the kept vectors do not span, or are themselves only rounding error."""
    matrix = reduced_matrix(frame, lost)
    if len(matrix) < frame.length:
        return np.inf
    values = np.linalg.svd(matrix, compute_uv=False)
    spans = values[-1] > 1e-12 * np.abs(frame.to_matrix()).max()
    return values[0] / values[-1] if spans else np.inf


def deviation(frame, lost, levels):
    """What noise of these levels leaves in each sample of weighted least squares, by an SVD."""
    rows = (frame.to_matrix().conj().T / np.broadcast_to(levels, lost.shape).reshape(-1, 1))[
        ~np.ravel(lost)
    ]
    if is_real(frame) and np.iscomplexobj(rows):  # each part has half of the noise's power
        rows = np.sqrt(2) * np.concatenate([rows.real, rows.imag])
    rows = np.concatenate([rows, np.zeros((max(frame.length - len(rows), 0), frame.length))])
    _, values, directions = np.linalg.svd(rows, full_matrices=False)
    return np.linalg.norm(directions / np.maximum(values, 1e-100)[:, None], axis=0)


def comb_mask(shape, combs, rate, rng, real=True):
    period = 2 * combs
    residues = np.arange(shape[0]) % period
    comb = np.minimum(residues, period - residues) % combs if real else residues % combs
    return (rng.random((combs, shape[1])) < rate)[comb]


def assert_promise(result, x):
    """Every sample that is not flagged is within 1e-6 of the peak. Bound the flags as well."""
    assert np.isfinite(result.signal).all()
    assert result.exact == (not result.undetermined.any())
    error = np.abs(result.signal - x)[~result.undetermined]
    assert error.max(initial=0) <= 1e-6 * np.abs(x).max()


def assert_promise_with_noise(result, x, baseline):
    """Every sample that is not flagged is within 10 % of the peak, or 30 times the `baseline`.

    The baseline is the largest error that the same noise leaves with nothing lost.
    """
    assert np.isfinite(result.signal).all()
    error = np.abs(result.signal - x)[~result.undetermined].max(initial=0)
    peak = np.abs(x).max()
    assert error <= max(0.1 * peak, 30 * baseline), (
        f"an unflagged sample is off by {error / peak:.3g} of the peak; "
        f"with nothing lost the noise leaves {baseline / peak:.3g}"
    )


def weakly_seen(frame, lost, condition=1e3, part=1e-12):
    """The samples that have a part in a direction which the kept vectors hardly see, by an SVD.

    Such a direction's singular value is under the largest over `condition`. Every other sample is
    a combination of the kept coefficients that amplifies their errors by at most `condition`.
    """
    matrix = reduced_matrix(frame, lost)
    matrix = np.concatenate([matrix, np.zeros((max(frame.length - len(matrix), 0), frame.length))])
    _, values, directions = np.linalg.svd(matrix, full_matrices=False)
    rounding = 1e-12 * np.abs(frame.to_matrix()).max()
    weak = directions[values <= max(values[0] / condition, rounding)]
    return np.linalg.norm(weak, axis=0) > part  # by default, above the SVD's own rounding


def within(distance, times, length):
    """The samples that are at most `distance` from one of `times`, on a circle."""
    times = np.unique(np.round(times).astype(int) % length)
    if not times.size:
        return np.zeros(length, bool)
    times, samples = np.concatenate([times - length, times, times + length]), np.arange(length)
    after = np.searchsorted(times, samples)
    return np.minimum(times[after] - samples, samples - times[after - 1]) <= distance


def assert_flags_only(result, allowed):
    """No sample is flagged outside the mask `allowed`. Flagging all would keep any promise."""
    flags = result.undetermined.reshape(-1, len(allowed)).any(axis=0)
    needless = np.flatnonzero(flags & ~allowed)
    assert not needless.size, (
        f"{needless.size} samples, from {needless[0]} to {needless[-1]}, are flagged without need; "
        f"{flags.sum()} of {flags.size} are flagged, and {allowed.sum()} may be"
    )
