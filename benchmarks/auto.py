"""The method that "auto" picks, against each method that applies."""

from functools import partial

import erasureframes as ef

from ._common import RATE, in_turns, long_audio, table, times_as_fast
from .gabor import mask

SECONDS = 12
SHARES = (0.001, 0.003, 0.01, 0.02, 0.03, 0.05, 0.1, 0.2, 0.4)
MOST_FOR_MATRIX = {"independent": 0.05, "comb": 0.02}  # beyond this it is far behind


def run(options):
    x = long_audio(options.audio, SECONDS * RATE)
    frame = ef.GaborFrame(len(x))
    c = frame.analysis(x)
    row = table("Loss", "matrix", "banded", "cg", "auto takes", "times as fast as the best")
    for kind in ("independent", "comb"):
        for share in SHARES:
            lost = mask(frame, kind, share)
            methods = ["matrix"] * (share <= MOST_FOR_MATRIX[kind]) + ["banded"] * (kind == "comb")
            runs = {
                m: partial(ef.recover, frame, c, lost, method=m) for m in (*methods, "cg", "auto")
            }
            best = in_turns(runs, 5 if share < 0.4 else 2)
            times, result = {method: best[method][0] for method in best}, best["auto"][1]
            auto = times.pop("auto")
            shown = [
                f"{1000 * times[m]:.0f} ms" if m in times else ""
                for m in ("matrix", "banded", "cg")
            ]
            row(
                f"{kind} {share:.1%}",
                *shown,
                result.method,
                times_as_fast(auto, min(times.values())),
            )
