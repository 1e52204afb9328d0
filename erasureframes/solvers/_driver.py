"""The driver: it runs the stages in order, each on the samples that the ones before have left."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from erasureframes._core.arrays import Array, Mask, dilate, probes
from erasureframes._core.krylov import Operator
from erasureframes.frames import SAFE_RIDGE, Frame
from erasureframes.solvers._band import Cholesky, Division, RidgedCholesky, RidgedPieces
from erasureframes.solvers._base import Solver
from erasureframes.solvers._cg import (
    FEW_STEPS,
    ConjugateGradients,
    RidgedConjugateGradients,
    stopped_early,
)
from erasureframes.solvers._gmres import Gmres
from erasureframes.solvers._gram import BlockGram
from erasureframes.solvers._ledger import OutOfBudget
from erasureframes.solvers._problem import Problem, Settings, Stage
from erasureframes.solvers._progress import Progress
from erasureframes.solvers._sparse import FactorisedSparse, IteratedSparse
from erasureframes.solvers._stretch import Stretch, stretches
from erasureframes.solvers._svd import Pseudoinverse
from erasureframes.solvers._verdict import Attempt

log = logging.getLogger("erasureframes.solvers")


class Table(NamedTuple):
    """Stages in order. Each is tried on every stretch of unsolved samples to which it `applies`."""

    #: These settle the samples around which S is well-conditioned.
    quick: Sequence[type[Stage]]
    #: These have a ridge, and give a verdict on any sample.
    ridged: Sequence[type[Stage]]


GENERAL = Table(
    quick=(
        Division,  # S is diagonal
        Cholesky,  # S is a narrow band
        IteratedSparse,  # G is sparse
        FactorisedSparse,  # G is very sparse, and ill-conditioned
        ConjugateGradients,  # always
    ),
    ridged=(
        Division,  # the losses are whole columns
        BlockGram,  # the losses are clusters, or G is cheaper than the band
        RidgedPieces,  # the band is large
        RidgedCholesky,  # the band fits in memory
    ),
)
BANDED = Table((Division, Cholesky), (RidgedPieces, RidgedCholesky))
GMRES = Table((), (Gmres,))
SVD = Table((), (Pseudoinverse,))

_SPREAD = 4  # supports by which a cluster's echo is taken to reach, to judge a first pass's worth
_MOST_ENTRIES = 1 << 27  # of a wide band, which is factorised in one piece
_KEPT_ENTRIES = 1 << 25  # larger factors are computed again rather than kept between calls


class Driver(Solver):
    """Runs a table of stages. `method` is the name that the frame offered it under."""

    def __init__(self, frame: Frame, lost: Mask, settings: Settings, method: str = "cg") -> None:
        super().__init__(frame, lost, settings)
        self.method = method if method == "pinv" or self._problem.reduced.has_adjoint else "gmres"
        self._counts: dict[str, int] = {}

    def solve(self, c: Array) -> Array:
        # 1. The quick stages, with the clusters set aside.
        progress = self._solve_around_clusters(c)
        # 2. The stages with a ridge, on what is left, without the coefficients that are abandoned.
        self._run(self._table.ridged, self._hard, c, progress)
        progress.pending &= ~progress.estimated
        self._run([RidgedConjugateGradients], self._hard, c, progress)
        # 3. An estimate where coefficients were abandoned, or the budget ran out.
        self._estimate(c, progress)

        if self.undetermined is None:
            self.undetermined = progress.flags
        self._bounded, self._missed, self._counts = (
            progress.bounded,
            progress.missed,
            progress.counts(),
        )
        return progress.x

    @cached_property
    def _table(self) -> Table:
        if self.method == "pinv":
            return SVD
        if not self._problem.reduced.has_adjoint:
            return GMRES
        if self.settings.method == "banded" and any(
            kind(self._problem).applies() for kind in BANDED.ridged
        ):
            return BANDED
        return GENERAL

    @cached_property
    def _aside(self) -> Mask | None:
        """The columns that have clusters, unless a cheap band takes those in its stride."""
        reduced = self._problem.reduced
        if self._table is not GENERAL or self.is_diagonal:
            return None
        if (
            self._problem.band_is_cheap and reduced.band and reduced.band.is_narrow
        ) or not reduced.clusters:
            return None
        abandoned = reduced.clusters.abandoned
        return np.asarray(
            reduced.clusters.cells.any(axis=0) | (abandoned is not None and abandoned[0])
        )

    @cached_property
    def _abandoned(self) -> Mask | None:
        clusters = None if self._aside is None else self._problem.reduced.clusters
        return clusters.abandoned if clusters else None

    @cached_property
    def _easy(self) -> Problem:
        """The problem in which the clusters count as received."""
        assert self._aside is not None
        return Problem(self._problem.reduced.with_lost(self.lost & ~self._aside), self.settings)

    @cached_property
    def _hard(self) -> Problem:
        """The problem in which the abandoned coefficients count as lost."""
        whole = self._problem
        if self._abandoned is None:
            return whole
        return whole.part(whole.reduced.with_lost(self.lost | self._abandoned), whole.excerpt)

    def _solve_around_clusters(self, c: Array) -> Progress:
        """Solve with zeros in the clusters. A probe in their place shows how far that is felt."""
        whole, aside, times = self._problem, self._aside, self.frame.times()
        progress, support = Progress(whole.zeros(len(c))), whole.reduced.support
        if aside is None:
            self._run(self._table.quick, whole, c, progress)
        elif whole.reduced.is_local and times is not None and not Division(self._hard).applies():
            under = np.zeros(whole.length, bool)
            under.put(times[..., aside], True, mode="clip")
            if dilate(under, _SPREAD * support)[self.wanted].mean() < 0.5:
                rows = np.zeros_like(c, shape=(len(c) + 1, *c.shape[1:]))
                rows[:-1], rows[..., aside] = c, 0
                rows[-1][..., aside] = probes(c.shape[1], int(aside.sum()))
                progress = Progress(whole.zeros(len(rows)))
                self._run(self._table.quick, self._easy, rows, progress)
                progress.x, echo = progress.x[:-1], np.abs(progress.x[-1]) * np.sqrt(whole.scale)
                progress.reopen(dilate(self.tolerance.flags(echo), support // 4))
        return progress

    def _run(
        self, table: Sequence[type[Stage]], problem: Problem, c: Array, progress: Progress
    ) -> None:
        for kind in table:
            todo = progress.pending
            while todo[self.wanted].any() and not self.settings.ledger.is_spent:
                found, todo = stretches(problem, todo, progress.flags), np.zeros_like(todo)
                for stretch in found:
                    stage = self._stage(kind, stretch, len(c))
                    if stage and not progress.record(
                        stage, stretch, _attempt(stage, stretch.rest(c, progress.x))
                    ):
                        todo[stretch.widened()] = True  # the samples held around it were not right
                progress.reopen(todo)

    @cached_property
    def _stages(self) -> dict[tuple[object, ...], Stage | None]:
        """The stages that have been set up and are kept, with their factors."""
        return {}

    def _stage(self, kind: type[Stage], stretch: Stretch, rows: int) -> Stage | None:
        key = kind, stretch.whole, stretch.bounds
        if key in self._stages:
            return self._stages[key]
        stage, ledger = kind(stretch.problem(self._problem)), self.settings.ledger
        if not (stage.applies() and ledger.affords(stage.trips(rows) * stage.problem.length)):
            return self._stages.setdefault(key, None) if self.keep else None
        return (
            self._stages.setdefault(key, stage)
            if self.keep or self._table in (SVD, GMRES)
            else stage
        )

    def _estimate(self, c: Array, progress: Progress) -> None:
        """Give the samples that no stage has solved for a few steps of conjugate gradients."""
        abandoned, ledger, x = self._abandoned, self.settings.ledger, progress.x
        if abandoned is None and not progress.pending[self.wanted].any():
            return
        found = [
            stretch
            for stretch in stretches(self._problem, progress.flags, progress.flags)
            if progress.pending[stretch.samples].any()
            or (abandoned is not None and abandoned[stretch.index].any())
        ]
        most = FEW_STEPS // 4 if self.tolerance.weakest > 1e-3 else FEW_STEPS
        samples = len(c) * sum(stretch.reduced.length for stretch in found)
        steps = ledger.last_steps(samples, 10 * most if ledger.has_limited else most)
        for stretch in found:
            free, progress.missed = progress.flags[stretch.samples], None
            log.debug("%d samples get %d steps of conjugate gradients", free.sum(), steps)
            signals = stopped_early(
                stretch.problem(self._problem), stretch.rest(c, x, free), free, steps
            )
            x[:, stretch.samples] = np.where(free, signals, x[:, stretch.samples])
            progress.credit(ConjugateGradients.name, np.arange(x.shape[1])[stretch.samples][free])

    def regularised(self, ridge: Array | float, accuracy: float, steps: int) -> Operator:
        band, svd = (
            self._problem.reduced.band,
            self._stages.get((Pseudoinverse, self._problem, None)),
        )
        if svd is not None and not np.ndim(ridge):
            return cast(Pseudoinverse, svd).regularised(float(ridge))
        if band is None or not (self._problem.band_is_cheap or self.is_diagonal):
            return super().regularised(ridge, accuracy, steps)
        if band.entries > _MOST_ENTRIES and not band.is_narrow:
            return super().regularised(ridge, accuracy, steps)
        floor = SAFE_RIDGE * self._scale * band.coupled
        return band.inverse(np.maximum(ridge, floor), keep=band.entries <= _KEPT_ENTRIES)

    def _settled(self) -> dict[str, int]:
        return self._counts


def _attempt(stage: Stage, c: Array) -> Attempt | None:
    """A stage that runs out of work or of memory declines, and leaves its samples to the next."""
    try:
        return stage.solve(c)
    except (OutOfBudget, MemoryError):
        return None
