"""A small frame: one reduced dual beside pinv, and many masks beside batched NumPy."""

import numpy as np

import erasureframes as ef

from ._common import in_turns, table, times_as_fast

R, N, ROWS = 32, 48, 3000


def one_dual(frame):
    erased = np.array([3, 9, 20, 41])
    analysis = np.delete(frame.vectors, erased, axis=1).T.copy()
    row = table("Four erasures", "numpy.linalg.pinv", "ours", "times as fast")
    for method in ("auto", "iterative", "operator", "bridge"):
        runs = {
            "pinv": lambda: np.linalg.pinv(analysis),
            "ours": lambda method=method: ef.reduced_dual(frame, erased, method=method).to_matrix(),
        }
        (theirs, _), (ours, _) = in_turns(runs, 2000).values()
        row(method, f"{1e6 * theirs:.0f} µs", f"{1e6 * ours:.0f} µs", times_as_fast(ours, theirs))


def normal_equations(vectors, c, lost):
    kept = vectors * ~lost[:, None]
    operators = kept @ vectors.T
    operators[:, range(R), range(R)] += 1e-12  # or one singular mask makes it raise
    return np.linalg.solve(operators, kept @ c[..., None])


def many_masks(frame):
    rng = np.random.default_rng(0)
    c = frame.analysis(rng.standard_normal((ROWS, R)))
    ranks = rng.random((ROWS, N)).argsort(axis=1)
    one_singular = ranks < 4
    one_singular[0, : N - R + 1] = True
    masks = {f"{k} lost": ranks < k for k in (4, 12, 16)}
    masks |= {
        "4 lost, and one singular mask": one_singular,
        "25 % lost": rng.random(c.shape) < 0.25,
    }
    row = table(
        f"{ROWS:,} masks", "numpy.linalg.solve", "recover", "times as fast", "signals flagged"
    )
    for name, lost in masks.items():
        runs = {
            "numpy": lambda lost=lost: normal_equations(frame.vectors, c, lost),
            "ours": lambda lost=lost: ef.recover(frame, c, lost),
        }
        (theirs, _), (ours, result) = in_turns(runs, 10).values()
        flagged = np.count_nonzero(result.undetermined.any(axis=1))
        row(
            name,
            f"{1e3 * theirs:.0f} ms",
            f"{1e3 * ours:.0f} ms",
            times_as_fast(ours, theirs),
            flagged,
        )


def run(options):
    frame = ef.random_frame(R, N, rng=0)
    frame.dual()
    one_dual(frame)
    many_masks(frame)
