"""Frames and solvers written outside the package."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.fft import dct, idct

import erasureframes as ef


class Averaging(ef.Solver):
    method = "average"

    def solve(self, c):
        return np.where(self.lost, 0, c).sum(axis=1) / np.maximum((~self.lost).sum(axis=0), 1)


class Copies(ef.Frame):
    def __init__(self, length, copies):
        super().__init__(length, (copies, length), "real")

    def analyse_rows(self, x):
        return np.repeat(x[:, None], self.coef_shape[0], axis=1)

    def synthesise_rows(self, c):
        return c.sum(axis=1)

    def solvers(self, lost):
        return [*super().solvers(lost), ef.Candidate("average", 0.5, Averaging)]


def test_recover_uses_the_solver_of_an_outside_family(rng):
    frame, x = Copies(5000, 3), rng.standard_normal(5000)
    lost = rng.random(frame.coef_shape) < 0.2
    with pytest.warns(ef.RecoveryWarning, match="undetermined"):
        result = ef.recover(frame, frame.analysis(x), lost)
    assert (result.method, result.consistent) == ("average", True)
    assert np.array_equal(result.undetermined, lost.all(axis=0))
    assert_allclose(result.signal, x * ~result.undetermined, rtol=1e-14)


def test_the_hooks_with_underscores_still_work():
    class Twice(ef.Frame):
        def _analyse(self, x):
            return np.stack([x, x], axis=1)

        def _synthesise(self, c):
            return c.sum(axis=1)

        def _find_bounds(self):
            return 2.0, 2.5

    frame = Twice(3, (2, 3), "real")
    assert frame.bounds() == (2.0, 2.5)
    assert_allclose(ef.recover(frame, [[1, 2, np.nan], [1, 2, 3]]).signal, [1, 2, 3], rtol=1e-14)


def test_a_dual_that_is_given_wins_over_dual_synthesis(rng):
    frame = ef.OperatorFrame(
        lambda x: np.stack([x, dct(x, norm="ortho")]),
        lambda c: c[0] + idct(c[1], norm="ortho"),
        32,
        (2, 32),
        dual_synthesis=lambda c: c[0],
    )
    with pytest.raises(ef.BreakdownError):
        ef.reduced_dual(frame, [3], method="matrix")
    x, dual = (
        rng.standard_normal(32),
        ef.reduced_dual(frame, [3], dual=frame.dual(), method="matrix"),
    )
    assert_allclose(dual.synthesis(frame.analysis(x)), x, rtol=0, atol=1e-13)


@pytest.mark.parametrize("share", [0.001, 0.01, 0.1])
def test_an_operator_frame_is_called_about_twice_as_often_as_by_plain_cg(share, rng):
    from scipy.sparse.linalg import LinearOperator, cg

    inner, calls = ef.union(*(ef.basis(name, 20_000) for name in ("identity", "dct", "dst"))), []
    frame = ef.OperatorFrame(
        lambda x: calls.append(1) or inner.analysis(x), inner.synthesis, 20_000, inner.coef_shape
    )
    c, kept = inner.analysis(rng.standard_normal(20_000)), rng.random(inner.coef_shape) >= share
    calls.clear()
    operator = LinearOperator(
        (20_000,) * 2, lambda v: frame.synthesis(frame.analysis(v) * kept), dtype=float
    )
    cg(operator, inner.synthesis(c * kept), rtol=1e-11)
    theirs = len(calls)
    assert ef.recover(frame, c, ~kept).exact
    assert len(calls) - theirs <= 2.5 * theirs
