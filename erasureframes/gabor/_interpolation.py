"""The factors of many band matrices that vary smoothly, from the factors of a few.

In a Gabor frame the matrix of residue r is made of the window's samples ``g[r + jD]``. If the
window is smooth, the matrix and its factors are smooth functions of r, which a polynomial through a
dozen residues, the *nodes*, gives to rounding. Evaluating it costs a tenth as much as factorising.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from erasureframes._core.arrays import Array, batches
from erasureframes._core.linalg import BandedLDL

_MOST_NODES = 20  # a window that needs more is not smooth, and evaluating would cost too much
_SMOOTH = 1e-14  # how well the nodes must give the matrices themselves
_AGREED = 1e-11  # how well the nodes so far must predict the factors at the next
_PROBE_AGREED = 1e-4  # a pole between the nodes shows far above this
_GROUP = 8  # residues that are evaluated together, and still in cache when they are used


@dataclass(frozen=True)
class Nodes:
    """Residues in Leja's order, in which every leading few are good interpolation nodes."""

    residues: list[int]
    #: Entry k takes the values at the first k nodes to those at every residue.
    weights: list[Array]
    fewest: int

    @classmethod
    def of(cls, products: Array) -> Nodes | None:
        """From a row for each matrix. None unless half of the rows, or fewer, give all of them."""
        count = len(products)
        allowed = _SMOOTH * np.abs(products).max()
        residues: list[int] = []
        weights, fewest = [np.zeros((count, 0))], 0
        vanishing = np.ones(count)  # a polynomial that is zero at the nodes so far
        for _ in range(min(count // 2, _MOST_NODES)):
            if not fewest and np.abs(weights[-1] @ products[residues] - products).max() <= allowed:
                fewest = len(residues)
            residues.append(node := int(np.argmax(np.abs(vanishing))))
            newest = vanishing[:, None] / vanishing[node]
            weights.append(np.hstack([weights[-1] - newest * weights[-1][node], newest]))
            vanishing = newest[:, 0] * (np.arange(count) - node)
        return cls(residues, weights, fewest) if fewest else None


class InterpolatedFactors:
    """The factors of some rows of every band matrix. Make them with `of`."""

    def __init__(self, weights: Array, bands: Array) -> None:
        self._weights, self._bands = weights, bands

    @classmethod
    def of(
        cls, band: Callable[[int], Array], nodes: Nodes, probe: Array, wanted: slice
    ) -> InterpolatedFactors | None:
        """Add nodes until one comes out as predicted. None if none does, or a probe grows past 1.

        Every residue gets the same probes, so their solution is smooth too unless a matrix between
        the nodes is close to singular. Raises `numpy.linalg.LinAlgError` if one at a node is.
        """
        first = band(nodes.residues[0])
        bands = np.empty((len(nodes.residues), *first.shape), first.dtype)
        solved = np.tile(probe.astype(first.dtype), (len(bands), 1, 1))
        for count, node in enumerate(nodes.residues):
            bands[count] = band(node) if count else first
            BandedLDL.of(bands[count]).solve(solved[count])
            seen = solved[..., wanted].reshape(len(bands), -1)
            gain = np.abs(seen[count]).max(initial=0)
            if not gain < 1:
                return None
            weights = nodes.weights[count][node]
            if (
                count >= nodes.fewest
                and _prediction_error(weights, seen) <= _PROBE_AGREED * gain
                and _prediction_error(weights, bands.reshape(len(bands), -1)) <= _AGREED
            ):
                return cls(nodes.weights[count + 1], bands[: count + 1])
        return None

    def solve(self, b: Array) -> None:
        """Solve in place for ``(signals, residues, rows)``."""
        count, rows, width = self._bands.shape
        known = self._bands.reshape(count, -1).view(np.float64)
        space = np.empty((_GROUP, known.shape[1]))
        for part in batches(len(self._weights), 1, _GROUP):
            bands = np.matmul(self._weights[part], known, out=space[: part.stop - part.start])
            factor = BandedLDL(bands.view(self._bands.dtype).reshape(-1, width))
            factor.solve(b[:, part].reshape(len(b), len(bands) * rows))


def _prediction_error(weights: Array, values: Array) -> float:
    """How far the row after the first ``len(weights)`` is from what they predict."""
    count = len(weights)
    return float(np.abs(np.append(weights, -1) @ values[: count + 1]).max(initial=0))
