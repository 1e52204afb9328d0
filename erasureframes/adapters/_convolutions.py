"""A function that is a bank of convolutions with a hop: its filters, and from them its adjoint."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
import scipy.fft

from erasureframes._core.arrays import Array, batches, probes
from erasureframes._core.parallel import thread_map

_MOST_HOPS = 64  # that are tried, the likeliest first
_BLOCK = 1 << 18  # samples of all bands that go through the FFT together


class Convolutions:
    """``c[b, n] = Σ_k taps[b, k] x[n·hop + first + k]``, with zeros or a period beyond the ends."""

    def __init__(
        self, taps: Array, first: int, hop: int, shape: tuple[int, int], periodic: bool
    ) -> None:
        (self._length, self._times), self._hop = shape, hop
        self._taps = np.pad(taps, ((0, 0), (0, -taps.shape[1] % hop)))
        places = first + np.arange((self._times - 1) * hop + self._taps.shape[1])
        self._seen = periodic | ((places >= 0) & (places < self._length))
        self._places = places % self._length
        self._size = scipy.fft.next_fast_len(len(places), real=True)

    @cached_property
    def _responses(self) -> Array:
        """Of the real and, after them, of the imaginary parts, which are real filters too."""
        taps = self._taps
        parts = np.concatenate([taps.real, taps.imag]) if np.iscomplexobj(taps) else taps
        return np.asarray(scipy.fft.rfft(parts, self._size))

    def analyse(self, x: Array) -> Array:
        extended, hop, times = x[self._places] * self._seen, self._hop, self._times
        if hop > 1:
            rows = extended.reshape(-1, hop).T
            blocks = np.split(self._taps, self._taps.shape[1] // hop, axis=1)
            return np.asarray(sum(block @ rows[:, n : n + times] for n, block in enumerate(blocks)))
        spectrum, c = (
            scipy.fft.rfft(extended, self._size).conj(),
            np.empty((len(self._responses), times)),
        )

        def fill(part: slice) -> None:
            c[part] = scipy.fft.irfft((spectrum * self._responses[part]).conj(), self._size)[
                :, :times
            ]

        thread_map(fill, batches(len(c), self._size, _BLOCK))
        count = len(self._taps)
        return c if len(c) == count else c[:count] + 1j * c[count:]

    def synthesise(self, c: Array) -> Array:
        hop, times = self._hop, self._times
        if hop > 1:
            rows = np.zeros((hop, len(self._places) // hop))
            for n, block in enumerate(np.split(self._taps, self._taps.shape[1] // hop, axis=1)):
                rows[:, n : n + times] += (block.conj().T @ c).real
            extended = rows.T.ravel()
        else:
            parts = np.concatenate([c.real, c.imag]) if np.iscomplexobj(self._taps) else c

            def spectrum(part: slice) -> Array:
                return np.asarray(
                    np.einsum(
                        "bk,bk->k", scipy.fft.rfft(parts[part], self._size), self._responses[part]
                    )
                )

            total = np.asarray(sum(thread_map(spectrum, batches(len(parts), self._size, _BLOCK))))
            extended = scipy.fft.irfft(total, self._size)[: len(self._places)]
        return np.bincount(self._places, extended * self._seen, self._length)


def find_convolutions(
    forward: Callable[[Array], Array], length: int, times: int, rounding: float
) -> Convolutions | None:
    """From a function that gives ``(bands, times)``. None unless they agree on noise."""
    noise, allowed = probes(1, length)[0], max(1e-11, 100 * rounding)
    if (hop := _find_hop(forward, noise, times, max(allowed, 1e-3))) is None:
        return None
    expected = forward(noise)
    for bank in _banks(forward, (length, times), hop, max(1e-13, rounding / 10)):
        if np.abs(bank.analyse(noise) - expected).max() <= allowed * np.abs(expected).max():
            return bank
    return None


def _find_hop(
    forward: Callable[[Array], Array], noise: Array, times: int, allowed: float
) -> int | None:
    """The delay of a burst in the middle of the signal that delays its coefficients by one."""
    length = len(noise)
    burst = noise * (np.abs(np.arange(length) - length // 2) <= length // 8)
    first, guess = forward(burst)[:, :-1], length / times
    hops = np.arange(max(math.floor(guess / 4), 1), math.ceil(2 * guess) + 1)
    for hop in hops[np.argsort(np.abs(hops - guess))][:_MOST_HOPS].tolist():
        change = forward(np.roll(burst, hop))[:, 1:] - first
        if first.any() and np.abs(change).max() <= allowed * np.abs(first).max():
            return int(hop)
    return None


def _banks(
    forward: Callable[[Array], Array], shape: tuple[int, int], hop: int, negligible: float
) -> Iterator[Convolutions]:
    """An impulse at sample t shows the taps ``t - n·hop``, so those at both ends show them all."""
    length, times = shape
    reach = (times - 1) * hop

    def responses(start: int) -> Array:
        """``(bands, times · hop)``: the taps from ``start - reach`` on."""
        each = [
            forward(np.eye(1, length, min(t, length - 1))[0]) for t in range(start, start + hop)
        ]
        return np.stack(each, axis=-1)[:, ::-1].reshape(len(each[0]), -1)

    def trimmed(taps: Array, first: int, periodic: bool) -> Convolutions:
        size = np.abs(taps).max(axis=0)
        low, high = np.flatnonzero(size >= negligible * size.max())[[0, -1]].tolist()
        return Convolutions(taps[:, low : high + 1], first + low, hop, shape, periodic)

    early, start = responses(0), max(length - hop, 0)
    taps = np.zeros((len(early), start + early.shape[1]), early.dtype)
    taps[:, start:], taps[:, : early.shape[1]] = responses(start), early
    yield trimmed(taps, -reach, False)
    if times * hop == length:
        yield trimmed(np.roll(early, -(length // 2), axis=1), length // 2 - reach, True)
