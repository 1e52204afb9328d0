"""What the stages have found so far."""

from __future__ import annotations

import logging

import numpy as np

from erasureframes._core.arrays import Array, Mask, peaks
from erasureframes.solvers._problem import Stage
from erasureframes.solvers._stretch import Stretch
from erasureframes.solvers._verdict import Attempt

log = logging.getLogger("erasureframes.solvers")


class Progress:
    """The signals x so far, and for each sample its flag and what the last `Attempt` said of it."""

    def __init__(self, x: Array) -> None:
        self.x, length = x, x.shape[1]
        #: The flagged samples, and those of them that a later stage may yet determine.
        self.flags, self.pending = np.ones((2, length), bool)
        self.bounded, self.estimated, self._unproven = np.zeros((3, length), bool)
        self.missed: Array | None = None
        self._names: list[str] = []
        self._source = np.zeros(length, np.int8)

    def reopen(self, samples: Mask) -> None:
        self.flags |= samples
        self.pending |= samples

    def record(self, stage: Stage, stretch: Stretch, attempt: Attempt | None) -> bool:
        """Take a stage's result. False if it disagrees with the samples held around it."""
        samples, length, tolerance = stretch.samples, stage.problem.length, stage.problem.tolerance
        if attempt is None:
            log.debug("%s gave up on %d samples", type(stage).__name__, length)
            self.credit(stage.name, slice(0))
            return True
        flags = (
            np.zeros(length, bool)
            if attempt.leftover is None
            else tolerance.flags(attempt.leftover)
        )
        log.debug("%s settled %d of %d samples", type(stage).__name__, length - flags.sum(), length)
        agrees = True
        if stretch.is_whole:
            self.x, self.missed = attempt.signals, attempt.missed
        else:
            rim = stretch.rim & self._unproven[samples] & ~self.flags[samples] & ~flags
            change = np.abs(attempt.signals - self.x[:, samples]) / peaks(attempt.signals)
            agrees = change[:, rim].max(initial=0) <= 10 * tolerance.error
            self.x[:, samples], self.missed = attempt.signals, None
        self.flags[samples], self.pending[samples] = flags, flags & (not attempt.converged)
        self.bounded[samples], self.estimated[samples] = attempt.bounded, attempt.is_estimate
        self._unproven[samples] = attempt.has_unproven_cuts
        self.credit(stage.name, samples)
        return bool(agrees)

    def credit(self, name: str, samples: slice | Array) -> None:
        self._names += [name] * (name not in self._names)
        self._source[samples] = self._names.index(name)

    def counts(self) -> dict[str, int]:
        """The stages that ran, each with the number of samples that have their value from it."""
        return {
            name: int(np.count_nonzero(self._source == n)) for n, name in enumerate(self._names)
        }
