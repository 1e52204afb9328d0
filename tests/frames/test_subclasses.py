"""A subclass changes a result only through a documented hook."""

from functools import cached_property

import numpy as np
import pytest
from numpy.testing import assert_allclose

import erasureframes as ef
from erasureframes.frames import Band, Diagonal, Reduced
from tests.frames.test_extending import Copies
from tests.helpers.oracles import signal_for

FAMILIES = {
    "Gabor": (ef.GaborFrame, (4000, "hann", 64, 256)),
    "matrix": (ef.MatrixFrame, (np.random.default_rng(0).standard_normal((20, 60)),)),
    "filter bank": (ef.FilterbankFrame, (64, [np.linspace(1, 0, 33), np.linspace(0, 1, 33)], 64)),
}


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("masks", [1, 9])
def test_other_transforms_take_the_general_route(family, masks, rng):
    base, arguments = FAMILIES[family]

    class Scaled(base):
        def analyse_rows(self, x):
            return super().analyse_rows(x) / 32

        def synthesise_rows(self, c):
            return super().synthesise_rows(c) / 32

    frame = Scaled(*arguments)
    x = signal_for(frame, rng, (masks,))
    c = frame.analysis(x)
    assert_allclose(frame.dual().synthesis(c), x, atol=1e-9)
    assert_allclose(frame.bounds(), np.divide(base(*arguments).bounds(), 32**2), rtol=1e-4)
    result = ef.recover(frame, c, rng.random(c.shape) < 0.05)
    assert result.exact
    assert ef.snr(x, result.signal) > 180


def test_a_documented_hook_of_a_built_in_frame_is_obeyed():
    class Known(ef.GaborFrame):
        def find_bounds(self):
            return 1.0, 2.0

    frame = Known(4000, hop=64, n_fft=256)
    assert frame.bounds() == (1.0, 2.0)
    assert ef.recover(frame, frame.analysis(np.ones(4000))).method == "banded"


def test_a_private_name_of_the_package_is_refused_at_once():
    with pytest.raises(ef.InputError, match="Bad defines _plain"):

        class Bad(Copies):
            def _plain(self):
                return "mine"

    class After(Copies):
        def __init__(self):
            super().__init__(5, 2)
            self._length, self._mine = 5, 1  # which change nothing
            self._weights = np.array([[1.0], [3.0]])

    class Before(Copies):
        def __init__(self):
            self._weights = np.array([[1.0], [3.0]])
            super().__init__(5, 2)

    for kind in After, Before:
        with pytest.raises(ef.InputError, match="_weights"):
            kind()


def test_a_helper_beside_the_hook_is_left_alone():
    class Helped(ef.Frame):
        def _analyse(self, row):
            return np.stack([row, 2 * row])

        def analyse_rows(self, x):
            return np.array([self._analyse(row) for row in x]).reshape(-1, 2, 3)

        def synthesise_rows(self, c):
            return c[:, 0] + 2 * c[:, 1]

    class Further(Helped):
        def _analyse(self, row):
            return super()._analyse(row)

    x = np.arange(6.0).reshape(2, 3)
    for kind in Helped, Further:
        assert_allclose(kind(3, (2, 3), "real").analysis(x), np.stack([x, 2 * x], axis=1))


def test_a_users_method_can_be_asked_for_by_name():
    c = [[1, np.nan], [1, 2]]
    assert ef.recover(Copies(2, 2), c, method="average").method == "average"
    assert ef.reduced_dual(Copies(2, 2), [1], method="average").method == "average"
    with pytest.raises(ef.InputError, match="average"):
        ef.recover(Copies(2, 2), c, method="median")


def test_a_new_family_with_a_band_of_its_own_needs_no_change_to_the_solvers(rng):
    class ReducedCopies(Reduced):
        @cached_property
        def band(self):
            return Band(Diagonal(1.0 * (~self.lost).sum(axis=0)))

    class Family(Copies):
        __module__ = "erasureframes.toy"  # the protocol is private to the package
        solvers = ef.Frame.solvers

        def _reduced(self, lost):
            return ReducedCopies(self, lost)

    frame, x = Family(5000, 3), rng.standard_normal(5000)
    lost = rng.random(frame.coef_shape) < 0.2
    with pytest.warns(ef.RecoveryWarning):
        result = ef.recover(frame, frame.analysis(x), lost)
    assert [stage.name for stage in result.stages] == ["band"]
    assert np.array_equal(result.undetermined, lost.all(axis=0))
    assert_allclose(result.signal, x * ~result.undetermined, rtol=1e-14)
