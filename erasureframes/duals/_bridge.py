"""Bridging, which works from any dual whenever the MRC holds.

Choose kept indices Ω, the *bridge*, and a matrix C with ``X_Eᴴ Z_E = C X_Ωᴴ Z_E``. With h0 the
synthesis with zeros in E, the lost coefficients are then::

    c_E = X_Eᴴ h0 + C (c_Ω - X_Ωᴴ h0)

Such a C exists exactly when the MRC holds. It does not invert ``I - G``, so it has no breakdown.

References
----------
D. Larson and S. Scholze, "Signal reconstruction from frame and sampling erasures",
arXiv:1409.5385.
"""

from __future__ import annotations

import numpy as np
import scipy.linalg

from erasureframes._core.arrays import Array
from erasureframes._core.linalg import gemm, solve_triangle
from erasureframes.duals._base import Construction
from erasureframes.frames import Erasures, Frame, Singular, columns_of, unknowns_per_coefficient


class BridgeDual(Construction):
    """A pivoted QR factorisation of ``(X_Rᴴ Z_E)ᴴ`` picks the bridge, and gives C."""

    def __init__(self, frame: Frame, erasures: Erasures, start: Frame | None) -> None:
        self._lost = lost = frame._atoms(start, erasures.indices)
        super().__init__(frame, erasures, lost.dual, "bridge")
        if not lost.size:
            return
        gram, seen = lost.gram(lost), lost.at(erasures.kept).gram(lost)
        q, r, order = scipy.linalg.qr(seen.conj().T, pivoting=True, check_finite=False)
        terms = 1 + max(lost.magnitudes().max(), abs(r[0, 0]))
        rank = int(np.count_nonzero(np.abs(r.diagonal()) > lost.precision * terms))
        rotated = gemm(gram, q)
        # If no kept vector sees Z_E u and an erased one does, that signal is undetermined.
        if not np.abs(rotated[:, rank:]).max(initial=0) < np.sqrt(lost.precision):
            raise Singular
        self._c = solve_triangle(r[:rank, :rank], rotated[:, :rank].conj().T, lower=False).conj().T
        # A complex coefficient of a real signal is two unknowns, of which the bridge may take one.
        per = unknowns_per_coefficient(frame)
        self._places, which = np.unique(order[:rank] // per, return_inverse=True)
        self._bridge = lost.at(erasures.kept[self._places])
        self._unknowns = per * which + order[:rank] % per

    def apply(self, c: Array) -> Array:
        lost = self._lost
        h = self.zero_filled(lost.dual, c)
        if not lost.size:
            return h
        values = lost.measure(h)
        if self._bridge.size:
            misfit = self._bridge.slots.read(c) - self._bridge.measure(h)
            values = values + gemm(self._c, misfit[:, self._unknowns].T).T
        return np.asarray(h + lost.combine(values))

    def vectors(self) -> Array:
        lost, stored = self._lost, self._lost.dual._stored_vectors
        if not lost.size or lost.matrices is None or stored is None:
            return super().vectors()
        (x, z), vectors = lost.matrices, columns_of(stored, self.erasures.kept)
        omega = self._places[self._unknowns]
        assert self._bridge.matrices is not None
        x_omega = self._bridge.matrices[0][:, self._unknowns]
        weights = gemm(x - gemm(x_omega, self._c.conj().T), vectors, adjoint=True)
        weights[:, omega] += self._c
        return gemm(z, weights, add_to=vectors)
