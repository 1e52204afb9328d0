"""The reduced frame as a frame, against an SVD."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import erasureframes as ef
from erasureframes import ltfat
from tests.helpers.campaign import FAMILIES, SMALL
from tests.helpers.oracles import comb_mask, signal_for


def operator_of(frame, lost):
    return frame.synthesis(frame.analysis(np.eye(frame.length)) * ~lost).T


@pytest.mark.parametrize("family", [name for name in FAMILIES if name != "basis"])
def test_every_family_against_its_matrix(family, rng):
    frame = FAMILIES[family].frame(rng, SMALL).frame
    lost = rng.random(frame.coef_shape) < 0.05
    reduced, x = frame.without(lost), signal_for(frame, rng, (2,))
    operator = operator_of(frame, lost)
    assert_allclose(reduced.to_matrix(), frame.to_matrix() * ~lost.ravel(), atol=1e-13)
    assert_allclose(reduced.bounds(), np.linalg.eigvalsh(operator)[[0, -1]], rtol=1e-9)
    c = reduced.analysis(x)
    assert_allclose(reduced.dual().synthesis(c + lost), x, atol=1e-9)
    expected = frame.analysis(np.linalg.solve(operator, x.T).T) * ~lost
    assert_allclose(reduced.dual().analysis(x), expected, atol=1e-9)
    assert ef.snr(x, ef.recover(reduced, c, np.flatnonzero(~lost)[:1]).signal) > 180


@pytest.mark.parametrize("kind", ["columns", "combs", "cells", "notch", "gap"])
def test_the_bounds_of_a_long_frame(kind, rng):
    frame = ef.GaborFrame(1200, hop=16, n_fft=64)
    bins, columns = np.indices(frame.coef_shape)
    lost = {
        "columns": columns % 5 == 0,
        "combs": comb_mask(frame.coef_shape, 8, 0.3, rng),
        "cells": rng.random(frame.coef_shape) < 0.4,
        "notch": abs(bins - 12) < 3,
        "gap": abs(columns - 30) < 3,
    }[kind]
    lower, upper = np.linalg.eigvalsh(operator_of(frame, lost))[[0, -1]]
    assert_allclose(frame.without(lost).bounds(), (lower, upper), rtol=1e-3, atol=1e-12 * upper)


def test_a_frame_that_does_not_span_has_a_lower_bound_of_zero_and_no_dual():
    frame = ef.basis("dct", 8)
    assert frame.without([1]).without([2]).bounds() == pytest.approx((0, 1))
    assert frame.without([1]).without([2]).redundancy == 0.75
    assert frame.without(range(8)).bounds() == (0, 0)
    with pytest.raises(ef.NotAFrameError, match="no dual"):
        frame.without([1]).dual()


@pytest.mark.parametrize("kind", ["dgt", "dgtreal"])
def test_framereduced_in_ltfats_layout(kind, rng):
    F, E, f = ltfat.frame(kind, "gauss", 4, 12), [0, 17, 18], rng.standard_normal(48)
    Fr, c = ltfat.framereduced(F, E, L=48), ltfat.frana(F, f)
    c[E] = 0
    assert_allclose(ltfat.frana(Fr, f), c, atol=1e-14)
    assert_allclose(ltfat.frsyn(ltfat.framedual(Fr), c), f, atol=1e-12)
    values = np.linalg.eigvalsh(ltfat.frameoperator(Fr, np.eye(48)))[[0, -1]]
    assert_allclose(ltfat.framebounds(Fr), values, rtol=1e-10)
    assert_allclose(ltfat.framebounds(ltfat.framedual(Fr)), 1 / values[::-1], rtol=1e-10)
    with pytest.raises(ef.InputError, match="length"):
        ltfat.framereduced(F, E)
