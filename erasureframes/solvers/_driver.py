"""The driver: it runs the stages in order, each on the samples that the ones before have left."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from erasureframes._core.arrays import Array, Mask, dilate, peaks, probes
from erasureframes._core.krylov import Operator
from erasureframes._core.pieces import Pieces
from erasureframes.frames import SAFE_RIDGE, Frame
from erasureframes.solvers._band import (
    Cholesky,
    Division,
    RidgedCholesky,
    RidgedPieces,
    band_is_cheap,
)
from erasureframes.solvers._base import Problem, Settings, Solver, Stage
from erasureframes.solvers._cg import ConjugateGradients, RidgedConjugateGradients, stopped_early
from erasureframes.solvers._gram import ClusterGram, QuickGram, WholeGram
from erasureframes.solvers._sparse import FactorisedSparse, IteratedSparse
from erasureframes.solvers._stretch import Stretch
from erasureframes.solvers._svd import Pseudoinverse

log = logging.getLogger("erasureframes.solvers")

#: The stages, in order. Each is tried on every stretch of unsolved samples to which it `applies`.
#: The first part is quick, and settles the samples around which S is well-conditioned. Clusters are
#: set aside for it: their coefficients count as received, with the value zero.
WELL_CONDITIONED: tuple[type[Stage], ...] = (
    Division,  # S is diagonal
    Cholesky,  # S is a narrow band
    IteratedSparse,  # G is sparse
    FactorisedSparse,  # G is very sparse, and ill-conditioned
    ConjugateGradients,  # always
)
#: The second part has a ridge, and gives a verdict on any sample.
ILL_CONDITIONED: tuple[type[Stage], ...] = (
    Division,  # the losses are whole columns
    QuickGram,  # the losses are clusters, and little else
    ClusterGram,  # clusters among many other losses
    WholeGram,  # G is cheaper than the band
    RidgedPieces,  # the band is large
    RidgedCholesky,  # the band fits in memory
    RidgedConjugateGradients,  # no stage has given the samples a value
)

_SPREAD = 4  # supports by which a cluster's echo is taken to reach, to judge a first pass's worth
_KEPT_ENTRIES = 1 << 25  # larger factors are computed again rather than kept between calls


class _Progress:
    """The signals so far, and for each sample its flag and the stage that gave it."""

    def __init__(self, frame: Frame, rows: int) -> None:
        self.x: Array = np.zeros((rows, frame.length), frame._signal_dtype)
        self.flags: Mask = np.ones(frame.length, bool)
        #: The flagged samples that a later stage may yet determine.
        self.pending: Mask = np.ones(frame.length, bool)
        self.bounded: Mask = np.zeros(frame.length, bool)
        self.missed: Array | None = None
        self.names: list[str] = []
        self.source = np.full(frame.length, -1, np.int8)

    def credit(self, name: str, samples: slice | Array) -> None:
        self.names += [name] * (name not in self.names)
        self.source[samples] = self.names.index(name)

    def came_from(self, name: str, samples: slice | Array) -> Mask:
        return np.asarray(self.source[samples] == [*self.names, name].index(name))


class Driver(Solver):
    """Runs the table of stages. `method` is the name that the frame offered it under."""

    def __init__(
        self, frame: Frame, lost: Mask, settings: Settings, method: str = "cg", **known: object
    ) -> None:
        """`known` has the `_band` and the `_clusters`, where the frame has found them already."""
        super().__init__(frame, lost, settings)
        vars(self).update(known)
        self.method = method
        self._counts: dict[str, int] = {}
        if self._band is not None and self._band.has_whole_columns:
            self.lost = np.broadcast_to(lost[0], lost.shape)  # which is quicker to apply

    @cached_property
    def _stages(self) -> dict[tuple[object, ...], Stage | None]:
        """With `keep`, every stage that has been set up, with its factors."""
        return {}

    @cached_property
    def _svd(self) -> Pseudoinverse:
        return Pseudoinverse(Problem(self.frame, self.lost, self.settings))

    def solve(self, c: Array) -> Array:
        progress = _Progress(self.frame, len(c))
        if self.method == "pinv":
            self._stages[Pseudoinverse, False, None] = self._svd
            self._run((Pseudoinverse,), self, c, progress)
        elif self._hard is None:
            self._run(WELL_CONDITIONED + ILL_CONDITIONED[1:], self, c, progress)
        else:
            progress = self._around_clusters(c, self._hard)
            self._run(ILL_CONDITIONED, self._hard, c, progress)
            self._estimate_abandoned(c, progress)
        if self.undetermined is None:
            self.undetermined = progress.flags
        self._bounded, self._missed = progress.bounded, progress.missed
        self._counts = {
            name: int(np.count_nonzero(np.maximum(progress.source, 0) == number))
            for number, name in enumerate(progress.names)
        }
        return progress.x

    @cached_property
    def _hard(self) -> Problem | None:
        """If there are clusters: the problem without the coefficients that are abandoned."""
        regular = self._band is not None and self._band.is_narrow and band_is_cheap(self)
        if regular or self.is_diagonal or self.settings.method == "banded" or not self._clusters:
            return None
        if self._clusters.abandoned is None:
            return self
        settings = replace(self.settings, scale=self._scale)
        return Problem(self.frame, self.lost | self._clusters.abandoned, settings)

    def _around_clusters(self, c: Array, hard: Problem) -> _Progress:
        """Solve with zeros in the clusters. A probe in their place shows how far that is felt."""
        frame, progress, times = self.frame, _Progress(self.frame, len(c) + 1), self.frame.times()
        if self._easy and times is not None and not Division(hard).applies():
            aside, under = self._aside, np.zeros(frame.length, bool)
            under.put(times[..., aside], True, mode="clip")
            if dilate(under, _SPREAD * frame._support)[self.wanted].mean() < 0.5:
                rows = np.zeros_like(c, shape=(len(c) + 1, *frame.coef_shape))
                rows[:-1], rows[..., aside] = c, 0
                rows[-1][..., aside] = probes(frame.coef_shape[0], int(aside.sum()))
                self._run(WELL_CONDITIONED, self._easy, rows, progress)
                echo = np.abs(progress.x[-1]) * np.sqrt(self._scale)
                progress.pending |= dilate(self.tolerance.flags(echo), frame._support // 4)
                progress.flags |= progress.pending
        progress.x, progress.source[progress.pending] = progress.x[:-1], -1
        return progress

    @cached_property
    def _easy(self) -> Problem | None:
        """If there are clusters: the problem in which they count as received."""
        if self._hard is None or not self._is_local:
            return None
        return Problem(self.frame, self.lost & ~self._aside, self.settings)

    @cached_property
    def _aside(self) -> Mask:
        """The columns that have clusters."""
        assert self._clusters is not None
        abandoned = self._clusters.abandoned
        return np.asarray(
            self._clusters.cells.any(axis=0) | (abandoned is not None and abandoned[0])
        )

    def _run(
        self, table: Sequence[type[Stage]], problem: Problem, c: Array, progress: _Progress
    ) -> None:
        only_bands = self.settings.method == "banded" and (
            RidgedCholesky(problem).applies() or RidgedPieces(problem).applies()
        )
        for kind in table:
            todo = progress.pending
            if only_bands and kind.name != "band":
                continue
            if kind is RidgedConjugateGradients:
                todo = todo & ~progress.came_from("band", slice(None))
            while todo[self.wanted].any():
                stretches, todo = self._stretches(todo, progress.flags), np.zeros_like(todo)
                for stretch in stretches:
                    if not self._visit(kind, problem, c, progress, stretch):
                        todo[stretch.widened()] = True
                progress.flags |= todo
                progress.pending |= todo

    def _stretches(self, todo: Mask, flags: Mask) -> list[Stretch]:
        """Around the samples to be solved, with all flagged samples that are coupled to them."""
        frame, support = self.frame, self.frame._support
        if not self._is_local or flags.all():
            return [Stretch(frame, None)]
        matters = np.zeros_like(todo)
        matters[self.wanted] = todo[self.wanted]
        pieces = Pieces.around(flags, support, apart=support, circular=frame._is_circular)
        found = [
            Stretch(frame, p) for p in pieces if matters.take(np.r_[p.core], mode="wrap").any()
        ]
        return [stretch for stretch in found if stretch.is_whole][:1] or found

    def _stage(self, kind: type[Stage], problem: Problem, stretch: Stretch) -> Stage | None:
        key = kind, problem is self._easy, stretch.bounds
        if key in self._stages:
            return self._stages[key]
        stage = kind(stretch.cut(problem, self))
        found = stage if stage.applies() else None
        return self._stages.setdefault(key, found) if self.keep else found

    def _visit(
        self, kind: type[Stage], problem: Problem, c: Array, progress: _Progress, stretch: Stretch
    ) -> bool:
        """Try a stage on a stretch. False if the samples held around it were not right."""
        stage, samples = self._stage(kind, problem, stretch), stretch.samples
        if stage is None:
            return True
        attempt, length = stage.solve(stretch.rest(c, progress.x)), stretch.frame.length
        if attempt is None:
            log.debug("%s gave up on %d samples", kind.__name__, length)
            progress.credit(kind.name, slice(0))
            return True
        flags = np.zeros(length, bool)
        if attempt.leftover is not None:
            flags = self.tolerance.flags(attempt.leftover)
        log.debug(
            "%s settled %d of %d samples", kind.__name__, length - np.count_nonzero(flags), length
        )
        agrees = True
        if stretch.is_whole:
            progress.x = attempt.signals
        else:
            # No probe has shown how far a sparse piece's cut is felt, so the rim must bear it out.
            rim = stretch.rim & progress.came_from("sparse", samples) & ~progress.flags[samples]
            change = np.abs(attempt.signals - progress.x[:, samples]) / peaks(attempt.signals)
            agrees = change[:, rim & ~flags].max(initial=0) <= 10 * self.tolerance.error
            progress.x[:, samples] = attempt.signals
        progress.flags[samples], progress.pending[samples] = flags, flags & (not attempt.converged)
        progress.bounded[samples] = attempt.bounded
        progress.missed = attempt.missed if stretch.is_whole else None
        progress.credit(kind.name, samples)
        return bool(agrees)

    def _estimate_abandoned(self, c: Array, progress: _Progress) -> None:
        """Give the flagged samples what the abandoned coefficients still say of them."""
        if self._clusters is None or (abandoned := self._clusters.abandoned) is None:
            return
        for stretch in self._stretches(progress.flags, progress.flags):
            if abandoned[stretch.index].any():
                free, x, progress.missed = progress.flags[stretch.samples], progress.x, None
                log.debug("%d samples get a few steps of conjugate gradients", free.sum())
                found = stopped_early(stretch.cut(self, self), stretch.rest(c, x, free), free)
                x[:, stretch.samples] = np.where(free, found, x[:, stretch.samples])
                progress.credit(
                    ConjugateGradients.name, np.arange(x.shape[1])[stretch.samples][free]
                )

    def regularised(self, ridge: Array | float, accuracy: float, steps: int) -> Operator:
        band = self._band
        if self.method == "pinv" and not np.ndim(ridge):
            return self._svd.regularised(float(ridge))
        if band is None or not (band_is_cheap(self) or self.is_diagonal):
            return super().regularised(ridge, accuracy, steps)
        floor = SAFE_RIDGE * self._scale * band.coupled
        return band.inverse(np.maximum(ridge, floor), keep=band.entries <= _KEPT_ENTRIES)

    @property
    def only_divides(self) -> bool:
        weakest = self.tolerance.weakest * self._scale if self.is_diagonal else np.inf
        return (
            self._band is not None
            and self.is_diagonal
            and self._band.diagonal.extremes[0] >= weakest
        )

    def _settled(self) -> dict[str, int]:
        return self._counts
