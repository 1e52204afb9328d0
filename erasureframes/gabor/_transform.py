"""The transforms of a Gabor system, in cache-sized blocks of columns and on threads.

Arrays have one batch axis. *Places* name some coefficients, as ``column * bins + bin`` in rising
order. An *extended* signal is laid out over the lattice's positions.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import scipy.fft

from erasureframes._core.arrays import Array, Mask, batches, is_single, with_precision
from erasureframes._core.parallel import thread_map
from erasureframes.frames import Result
from erasureframes.gabor._lattice import Lattice

#: Gives the ``(batch, columns, bins)`` DFTs of a block's segments, in an array of its own.
Spectra: TypeAlias = Callable[[slice], Array]

_BLOCK = 1 << 17  # windowed doubles in a block of columns: few enough to stay in cache
_TASK = 2  # blocks that a thread takes at a time


def analyse(lattice: Lattice, x: Array) -> Array:
    """Coefficients ``(batch, bins, columns)``, with each column contiguous in memory."""
    spectra, dtype = _spectra_of(lattice, lattice.extend(x)), np.result_type(x, np.complex64)
    c = np.empty((len(x), lattice.columns, lattice.bins), dtype)

    def fill(block: slice) -> None:
        np.multiply(spectra(block), lattice.column_phases(block), out=c[:, block])

    _for_each_block(lattice, fill, x)
    return c.swapaxes(1, 2)


def synthesise(lattice: Lattice, c: Array, lost: Mask | None = None) -> Array:
    """The adjoint of `analyse`, reading zero in the slots that are lost."""
    return lattice.fold(synthesise_extended(lattice, c, lost))


def synthesise_extended(lattice: Lattice, c: Array, lost: Mask | Array | None) -> Array:
    """`synthesise` before the boundary is applied. `lost` is a mask, or places."""

    def spectra(block: slice) -> Array:
        values = _dephased(lattice, c, block)
        if lost is not None:
            _blank(lattice, values, lost, block)
        return values

    return _overlap_add(lattice, spectra, c)


def synthesise_residual(lattice: Lattice, c: Array, lost: Mask, x: Array) -> Array:
    """The synthesis of ``c - analyse(x)`` over the slots that are not lost."""
    explained = _spectra_of(lattice, lattice.extend(x))

    def spectra(block: slice) -> Array:
        values = _dephased(lattice, c, block)
        values -= explained(block)
        _blank(lattice, values, lost, block)
        return values

    return lattice.fold(_overlap_add(lattice, spectra, c))


def map_misfit(
    lattice: Lattice, c: Array, lost: Mask, x: Array, function: Callable[[Array, Array], Result]
) -> list[Result]:
    """``function(c - analyse(x), c)`` on each block, up to phases, with zeros where lost."""
    explained = _spectra_of(lattice, lattice.extend(x))

    def visit(block: slice) -> Result:
        with np.errstate(invalid="ignore", over="ignore"):  # a lost slot may hold anything
            received, misfit = _dephased(lattice, c, block), explained(block)
            np.subtract(received, misfit, out=misfit)
        if lost.strides[0]:
            blanks = np.flatnonzero(lost[:, block].T)
            for row in (*_flat(misfit), *_flat(received)):
                row[blanks] = 0
        else:  # broadcast from whole columns
            misfit[:, lost[0, block]] = received[:, lost[0, block]] = 0
        return function(misfit, received)

    return _for_each_block(lattice, visit, x)


def analyse_columns(lattice: Lattice, x: Array, blocks: list[slice]) -> list[Array]:
    """Some blocks of columns of `analyse`."""
    spectra = _spectra_of(lattice, lattice.extend(x))
    return [(spectra(block) * lattice.column_phases(block)).swapaxes(1, 2) for block in blocks]


def multiply(lattice: Lattice, x: Array, gains: Array) -> Array:
    """Analysis, a gain on each of ``(columns, bins)``, and synthesis."""
    plain = _spectra_of(lattice, lattice.extend(x))

    def spectra(block: slice) -> Array:
        values = plain(block)
        values *= gains[block]
        return values

    return lattice.fold(_overlap_add(lattice, spectra, x))


def measure(lattice: Lattice, extended: Array, places: Array) -> Array:
    """The coefficients at some places, with phase measured from the start of each window."""
    spectra = _spectra_of(lattice, extended)
    values = np.empty((len(extended), len(places)), np.result_type(extended, np.complex64))

    def fill(block: slice) -> None:
        part, within = _places_in(lattice, places, block)
        values[:, part] = _flat(spectra(block)).take(within, axis=1)

    _for_each_block(lattice, fill, extended)
    return values


def combine(lattice: Lattice, values: Array, places: Array) -> Array:
    """The adjoint of `measure`: an extended signal."""

    def spectra(block: slice) -> Array:
        part, within = _places_in(lattice, places, block)
        sparse = np.zeros((len(values), block.stop - block.start, lattice.bins), values.dtype)
        _flat(sparse)[:, within] = values[:, part]
        return sparse

    return _overlap_add(lattice, spectra, values)


def _flat(spectra: Array) -> Array:
    return spectra.reshape(len(spectra), spectra.shape[1] * spectra.shape[2])


def _places_in(lattice: Lattice, places: Array, block: slice) -> tuple[slice, Array]:
    """Which places lie in a block, and where in it."""
    low, high = block.start * lattice.bins, block.stop * lattice.bins
    part = slice(*places.searchsorted([low, high]))
    return part, places[part] - low


def _dephased(lattice: Lattice, c: Array, block: slice) -> Array:
    phases = with_precision(lattice.column_phases(block).conj(), single=is_single(c))
    return np.asarray(np.multiply(c[:, :, block].swapaxes(1, 2), phases, order="C"))


def _blank(lattice: Lattice, spectra: Array, lost: Mask | Array, block: slice) -> None:
    if lost.ndim == 1:
        _flat(spectra)[:, _places_in(lattice, lost, block)[1]] = 0
    elif not lost.strides[0]:  # broadcast from whole columns
        spectra[:, lost[0, block]] = 0
    else:
        np.copyto(spectra, 0, where=lost[:, block].T)


def _spaced(lattice: Lattice, spectra: Array, block: slice) -> Array:
    """A block's spectra, with zeros in the lattice's spacers."""
    if spacers := lattice.spacers:
        spectra[:, max(spacers.start - block.start, 0) : max(spacers.stop - block.start, 0)] = 0
    return spectra


def _spectra_of(lattice: Lattice, extended: Array) -> Spectra:
    covered, size = lattice.under_columns(extended), lattice.n_fft
    window = with_precision(lattice.window.conj(), single=is_single(extended))
    transform = scipy.fft.rfft if lattice.real else scipy.fft.fft

    def spectra(block: slice) -> Array:
        segments = covered[:, block] * window
        for start in range(size, len(window), size):  # alias a long window
            beyond = segments[..., start : start + size]
            segments[..., : beyond.shape[-1]] += beyond
        return _spaced(lattice, np.asarray(transform(segments[..., :size], size, workers=1)), block)

    return spectra


def _tasks(lattice: Lattice, like: Array) -> list[list[slice]]:
    """Runs of blocks. They do not depend on the number of threads, so neither do results."""
    size = len(like) * max(len(lattice.window), lattice.n_fft)
    blocks = batches(lattice.columns, size, max(_BLOCK * (1 + is_single(like)), 8 * size))
    return [blocks[first : first + _TASK] for first in range(0, len(blocks), _TASK)]


def _for_each_block(
    lattice: Lattice, action: Callable[[slice], Result], like: Array
) -> list[Result]:
    done = thread_map(lambda blocks: list(map(action, blocks)), _tasks(lattice, like), quick=True)
    return [result for task in done for result in task]


def _overlap_add(lattice: Lattice, spectra: Spectra, like: Array) -> Array:
    """The extended signals that have these spectra, with the batch and precision of `like`."""
    hop, lags, size, batch = lattice.hop, lattice.overlap, lattice.n_fft, len(like)
    window = with_precision(lattice.by_hop(lattice.window), single=is_single(like))
    dtype = window.dtype if lattice.real else np.result_type(window, np.complex64)
    out = np.empty((batch, lattice.extent // hop, hop), dtype)
    out[:, lattice.columns :] = 0
    transform = scipy.fft.irfft if lattice.real else scipy.fft.ifft
    repeat = None if lags * hop <= size else np.arange(lags * hop) % size

    def work(blocks: list[slice]) -> Array:
        """Fill this task's own hops, and return what spills into the next task's."""
        spill = np.zeros((batch, lags - 1, hop), dtype)
        for block in blocks:
            count = block.stop - block.start
            waves = transform(
                _spaced(lattice, spectra(block), block), size, norm="forward", workers=1
            )
            waves = waves[..., : lags * hop] if repeat is None else waves[..., repeat]
            summed = _sum_lags(waves.reshape(batch, count, lags, hop), window)
            summed[:, : lags - 1] += spill
            out[:, block], spill = summed[:, :count], summed[:, count:]
        return spill

    tasks = _tasks(lattice, like)
    with np.errstate(invalid="ignore", over="ignore"):  # a lost slot may hold anything
        for blocks, spill in zip(tasks, thread_map(work, tasks, quick=True), strict=True):
            out[:, blocks[-1].stop :][:, : lags - 1] += spill
    return out.reshape(batch, lattice.extent)


def _sum_lags(waves: Array, window: Array) -> Array:
    """Window ``(batch, columns, lags, hop)`` in place, and add lag k of column n into hop n + k."""
    batch, count, lags, hop = waves.shape
    waves *= window
    summed = np.zeros((batch, count + lags - 1, hop), waves.dtype)
    if lags <= count:
        for lag in range(lags):
            summed[:, lag : lag + count] += waves[:, :, lag]
    else:
        for column in range(count):
            summed[:, column : column + lags] += waves[:, column]
    return summed
