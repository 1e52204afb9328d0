"""Each family of frames names what is wrong with its arguments."""

import numpy as np
import pytest

import erasureframes as ef
from tests.helpers.peers import peer


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ef.union(), "lengths"),
        (lambda: ef.union(ef.basis("dct", 4), ef.basis("dct", 5)), r"\[4, 5\]"),
        (lambda: ef.union(ef.basis("dct", 4), weights=[0]), "a weight is 0"),
        (lambda: ef.basis("dct", 4, hop=2), "no option hop"),
        (lambda: ef.basis("mdct", 8, hop=2, window=np.ones(4)), "gives no basis"),
        (lambda: ef.FilterbankFrame(8, [np.ones(7)], 8), r"expected \(8,\), or \(5,\)"),
        (lambda: ef.FilterbankFrame(8, [np.arange(5)], 8).dual(), "no band covers bin 0"),
        (lambda: ef.NonstationaryGaborFrame(8, [np.ones(4)], [2], 4).dual(), "sample 4"),
        (lambda: ef.NonstationaryGaborFrame(8, [np.ones(4)], [2, 3], 4), "positions"),
        (lambda: ef.constant_q_frame(100, 80), "fmin"),
        (lambda: peer("pywt") and ef.from_pywt("morl", 2, 8), "'morl'"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ef.InputError, match=message):
        call()
