"""Many simulations: recordings × losses × bursts × layouts × bits × trials."""

from __future__ import annotations

import itertools
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from erasureframes._core import checks
from erasureframes._core.files import PathLike
from erasureframes.channel import Link
from erasureframes.errors import InputError
from erasureframes.experiments._frame_names import FrameArgument, choose_frame
from erasureframes.experiments._run import Progress, loss_model
from erasureframes.experiments._simulate import simulate_file
from erasureframes.frames import Frame
from erasureframes.recovery import checked_budget

_MAX_RUNS = 1_000_000


@dataclass(frozen=True)
class SweepRow:
    """One simulation. ``simulate_file`` with these settings and this `seed` repeats it."""

    file: str
    loss: float
    burst: float | None
    layout: str
    bits: int | None
    trial: int
    seed: int
    packets: int
    packets_lost: int
    exact: bool
    undetermined_samples: int
    method: str
    snr_no_loss_db: float
    snr_zero_fill_db: float
    snr_recovered_db: float
    delay_ms: float
    bitrate_kbps: float


@dataclass(frozen=True)
class Sweep:
    """What `sweep` returns: tidy rows, and for each file that could not be used, the reason."""

    rows: tuple[SweepRow, ...]
    failures: Mapping[str, str]

    def groups(self) -> dict[tuple[str, float | None, int | None, float], list[SweepRow]]:
        """The rows of all files and trials, by ``(layout, burst, bits, loss)``."""
        groups: dict[tuple[str, float | None, int | None, float], list[SweepRow]] = {}
        for row in self.rows:
            groups.setdefault((row.layout, row.burst, row.bits, row.loss), []).append(row)
        return groups


def sweep(
    paths: PathLike | Iterable[PathLike],
    *,
    frame: FrameArgument = None,
    loss: float | Iterable[float] = (0.05, 0.1, 0.3),
    burst: float | Iterable[float | None] | None = None,
    layout: str | Iterable[str] = "comb",
    bits: int | Iterable[int | None] | None = None,
    trials: int = 3,
    seed: int = 0,
    jobs: int | None = None,
    fallback: str = "conceal",
    budget: float | None = None,
    progress: Progress | None = None,
    **link: Any,
) -> Sweep:
    """Simulate every combination of the settings on every recording, `trials` times.

    `loss`, `burst`, `layout` and `bits` take one value or several, `frame` and `budget` are as in
    `simulate`, and `link` has the other keywords of `Link`. Each recording and trial has a seed of
    its own, which all settings share: layouts meet the same losses, and nothing depends on `jobs`.

    The runs go through joblib, with `jobs` as its ``n_jobs``. Inside
    ``joblib.parallel_config(backend="dask")`` they run on a Dask cluster, whose workers must see
    the files under the same paths.

    Returns
    -------
    Sweep

    Raises
    ------
    InputError
        If a setting is not valid, before any work. A file that is not goes into `failures`.
    """
    import joblib  # slow to import

    files = [os.fspath(path) for path in _several("paths", paths)]
    axes = {"loss": loss, "burst": burst, "layout": layout, "bits": bits}
    grid = itertools.product(*(_several(name, values) for name, values in axes.items()))
    settings = [dict(zip(axes, values, strict=True)) for values in grid]
    checks.choice("fallback", fallback, ("conceal", "min-norm"))
    seed, trials = checks.integer("seed", seed, low=0), checks.integer("trials", trials)
    total = checks.integer("the number of runs", len(files) * len(settings) * trials, 1, _MAX_RUNS)
    if jobs is not None and checks.integer("jobs", jobs, -1024, 1024) == 0:
        raise InputError("jobs is 0, expected a number of processes, or -1 for every core")
    for setting in settings:  # a bad setting is refused before any work, not blamed on a file
        Link(layout=setting["layout"], bits=setting["bits"], **link)
        loss_model(checks.number("loss", setting["loss"], high=1), setting["burst"], 0)
    if (choice := choose_frame(frame, Link(layout="column", **link))) and str(
        frame
    ).lower().endswith((".npy", ".mat")):
        frame = cast(Frame, choice.source)  # read once, and not from a worker's folder
    options = {
        "frame": frame,
        "fallback": fallback,
        "budget": checked_budget(budget),
        "workers": None if jobs in (None, 1) else 1,
        **link,
    }
    runs = (
        joblib.delayed(_run)(
            file, os.path.realpath(file), setting, trial, _seed(seed, index, trial), options
        )
        for index, file in enumerate(files)
        for setting in settings
        for trial in range(trials)
    )
    try:
        pool = joblib.Parallel(jobs, return_as="generator")
    except ValueError:  # the multiprocessing backend gives its results only all at once
        pool = joblib.Parallel(jobs)
    rows, failures = [], {}
    for done, (file, outcome) in enumerate(pool(runs), 1):
        if isinstance(outcome, SweepRow):
            rows.append(outcome)
        else:
            failures[file] = outcome
        if progress is not None:
            progress(done, total)
    return Sweep(tuple(rows), failures)


def _several(name: str, values: Any) -> list[Any]:
    single = isinstance(values, str) or not isinstance(values, Iterable)
    listed = [values] if single else list(dict.fromkeys(values))
    if not listed:
        raise InputError(f"{name} is empty, expected at least one value")
    return listed


def _seed(seed: int, file: int, trial: int) -> int:
    return int(np.random.SeedSequence(seed, spawn_key=(file, trial)).generate_state(1)[0])


def _run(
    file: str, path: str, setting: dict[str, Any], trial: int, seed: int, options: dict[str, Any]
) -> tuple[str, SweepRow | str]:
    """One row, or why there is none. A worker may have another working folder, hence `path`."""
    try:
        result = simulate_file(path, seed=seed, **setting, **options)
    except InputError as error:
        return file, str(error)
    figures = ("packets", "packets_lost", "exact", "undetermined_samples", "method")
    row = {name: getattr(result, name) for name in (*figures, "delay_ms", "bitrate_kbps")}
    row |= {f"snr_{name}_db": value for name, value in result.snr_db.items()}
    return file, SweepRow(file=file, trial=trial, seed=seed, **setting, **row)
