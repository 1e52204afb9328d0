"""The paper's open question: which construction, and which dual, at which N, r and k."""

from collections import defaultdict
from functools import partial
from itertools import product

import numpy as np
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

import erasureframes as ef
from erasureframes.experiments._compare import Trial, duality_error

from ._common import in_turns, table, times_as_fast

LENGTHS, REDUNDANCIES, SHARES = (
    (8, 16, 32, 64, 256, 768),
    (1.5, 3, 8),
    (0.02, 0.1, 0.25, 0.5, 1, 2, 4),
)
COLOURS = {
    "iterative": "#e69f00",
    "matrix": "#0072b2",
    "operator": "#009e73",
    "bridge": "#cc79a7",
    "pinv": "#777777",
}
CONSTRUCTIONS = ("iterative", "matrix", "operator", "bridge")
SCALES = (0.1, 1, 100, 10_000)


def flops(method, r, n, k):
    """Of forming the dual, to leading order."""
    if method == "pinv":
        return 8 * (n - k) * r**2 + 20 * r**3
    if method == "bridge":
        return 6 * k * r * (n - k) + 2 * k**2 * (n - k + 2 * r)
    if method == "operator":
        return 2 * r**2 * n + 2 * r**3 / 3
    return 4 * k * r * (n - k) + 4 * k**2 * r + k**3 * (8 if method == "matrix" else 2) / 3


def build(trial, method, dual=None):
    try:
        return ef.reduced_dual(trial.frame, trial.erased, dual=dual, method=method).to_matrix()
    except ef.BreakdownError:
        return None


def methods(path):
    header = (f"{m}: ms (Mflop)" for m in COLOURS)
    row = table("r", "N", "k", *header, "auto, times as fast as the best")
    figure, worst = Figure(figsize=(9, 5.6), layout="constrained"), 0
    for ax, r in zip(figure.subplots(2, 3, sharey=True).flat, LENGTHS, strict=True):
        for redundancy, share in product(REDUNDANCIES, SHARES):
            n, k = int(redundancy * r), max(int(share * r), 1)
            if k > 0.8 * (n - r):
                continue
            trial = Trial(ef.random_frame(r, n, rng=0), np.arange(k))
            runs = {m: partial(build, trial, m) for m in (*CONSTRUCTIONS, "auto")}
            runs["pinv"] = partial(np.linalg.pinv, trial.analysis)
            rounds = 200 if r < 50 else 20 if r < 100 else 3
            # NumPy's BLAS and SciPy's each have threads, which would fight between the turns.
            with threadpool_limits(1):
                times = {m: t for m, (t, _) in in_turns(runs, rounds).items()}
            auto = times.pop("auto")
            first, second = sorted(times, key=times.get)[:2]
            shown = (f"{1000 * times[m]:.2f} ({flops(m, r, n, k) / 1e6:,.1f})" for m in COLOURS)
            row(r, n, k, *shown, times_as_fast(auto, times[first]))
            worst, tie = max(worst, auto / times[first]), times[second] < 1.15 * times[first]
            style = {"fillstyle": "left", "markerfacecoloralt": COLOURS[second if tie else first]}
            ax.plot(share, redundancy, "o", color=COLOURS[first], markersize=15, mew=0, **style)
        ax.set(xscale="log", yscale="log", title=f"r = {r}", xlabel="k / r", ylim=(1.1, 11))
        ax.set(xticks=SHARES, xticklabels=SHARES, yticks=REDUNDANCIES, yticklabels=REDUNDANCIES)
        ax.tick_params(labelsize=8)
        ax.minorticks_off()
        ax.margins(x=0.08)
    figure.supylabel("N / r", size="medium")
    marks = [ax.plot([], [], "o", color=c, label=m)[0] for m, c in COLOURS.items()]
    figure.legend(handles=marks, loc="outside upper center", ncols=5, frameon=False)
    figure.savefig(path, dpi=110)
    print(f"\nAt worst, auto is {times_as_fast(worst, 1)} as fast as the best.")


def duals():
    found, rng = defaultdict(list), np.random.default_rng(0)
    for (r, n), share in product(((64, 96), (64, 192), (128, 384), (256, 384)), (0.1, 0.5, 0.9)):
        frame, k = ef.random_frame(r, n, rng=rng), int(share * min(n - r, r))
        others = {f"random, scale {s:g}": ef.random_dual(frame, s, rng) for s in SCALES}
        others["canonical, timed again"] = ef.MatrixFrame(frame.dual().vectors)
        others |= {f"optimal, {m}": ef.optimal_dual(frame, measure=m) for m in ("norm", "spectral")}
        for _, method in product(range(4), CONSTRUCTIONS):
            trial = Trial(frame, rng.choice(n, k, replace=False))
            runs = {name: partial(build, trial, method, dual) for name, dual in others.items()}
            best = in_turns({"": partial(build, trial, method, frame.dual())} | runs, 5)
            for name, (seconds, vectors) in list(best.items())[1:]:
                error = np.nan if vectors is None else duality_error(vectors, trial.analysis)
                found[name, method].append((best[""][0] / seconds, error))
    header = "Dual", "method", "times as fast, median", "95th centile"
    row = table(*header, "median e", "worst e", "breakdowns")
    for (name, method), results in sorted(found.items()):
        ratios, errors = np.transpose(results)
        ratios, broken = ratios[~np.isnan(errors)], f"{np.isnan(errors).sum()} of {len(errors)}"
        figures = (f"{f(errors):.0e}" for f in (np.nanmedian, np.nanmax))
        row(
            name,
            method,
            f"{np.median(ratios):.2f}",
            f"{np.percentile(ratios, 95):.2f}",
            *figures,
            broken,
        )


def run(options):
    methods(options.plot or "methods.png")
    duals()
