"""The paper's constructions against the machine's matrix-multiply rate, and their accuracy."""

from functools import partial

import numpy as np
from scipy.linalg.blas import dgemm

import erasureframes as ef
from erasureframes.duals._random import null_part
from erasureframes.experiments._compare import duality_error
from erasureframes.experiments._published import SIZES

from ._common import peak_memory, table, timed, times_as_fast

METHODS = ("iterative", "matrix")


def formed(frame, k, method, dual=None, refine=False):
    return ef.reduced_dual(frame, range(k), dual=dual, method=method).to_matrix(refine)


def synthesised(frame, k, method, c):
    return ef.reduced_dual(frame, range(k), method=method).synthesis(c)


def run(_):
    rng = np.random.default_rng(0)
    square = np.asfortranarray(rng.standard_normal((3000, 3000)))
    header = "Test", "order", "method", "dgemm", "times as fast"
    row = table(*header, "memory", "memory, synthesis alone")
    for test in (1, 7):
        count, r, k = SIZES[test]
        vectors = rng.standard_normal((r, count))
        canonical = ef.MatrixFrame(vectors).dual().vectors
        for order in "CF":
            frame, dual = (ef.MatrixFrame(np.array(m, order=order)) for m in (vectors, canonical))
            vars(frame)["_canonical"] = dual  # spares computing the same dual twice
            for method in METHODS:
                rate = 2 * 3000**3 / timed(partial(dgemm, 1.0, square, square), 3)[0]
                seconds, result = timed(partial(formed, frame, k, method), 7)
                bound = 4 * k * r * (count - k) / rate
                unit = 8 * k * (r + count)
                extra = peak_memory(partial(formed, frame, k, method)) - result.nbytes
                alone = peak_memory(partial(synthesised, frame, k, method, np.ones(count)))
                row(
                    test,
                    order,
                    method,
                    f"{rate / 1e9:.0f} GFLOP/s",
                    times_as_fast(seconds, bound),
                    f"result + {extra / unit:.1f} k(r+N)",
                    f"{alone / unit:.1f} k(r+N)",
                )

    count, r, k = SIZES[1]
    frame = ef.MatrixFrame(rng.random((r, count)))
    dual = ef.MatrixFrame(frame.dual().vectors + null_part(frame, rng.random((count, r)).T))
    analysis = np.asfortranarray(frame.vectors[:, k:].T)
    row = table("Test 1, uniform entries", "e", "e with refine=True")
    for method in METHODS:
        errors = (duality_error(formed(frame, k, method, dual, r), analysis) for r in (False, True))
        row(method, *(f"{error:.1e}" for error in errors))
