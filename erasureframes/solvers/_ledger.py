"""The work that a recovery may do, counted and not timed, so that its result repeats."""

from __future__ import annotations

import math

_FEW_STEPS = 60  # of conjugate gradients, which give a fair estimate for any mask


class OutOfBudget(Exception):
    """Ends a stage. The driver then estimates what is left."""


class Ledger:
    """Counts samples that have gone through an analysis and a synthesis.

    A trip is `trip` of them: the signal's length, times its channels. A third of the `budget` is
    kept for the estimate of what the stages leave, and more of a small budget.
    """

    def __init__(self, budget: float | None = None, trip: int = 1) -> None:
        self._budget = budget = math.inf if budget is None else budget
        self._left = budget * trip
        self._reserve = (
            max(min(budget / 2, _FEW_STEPS), budget / 3) * trip if budget < math.inf else 0
        )
        #: Whether a stage was stopped or passed over for its cost, and whether one was stopped.
        self.has_limited = self.is_spent = False

    def affords(self, samples: float) -> bool:
        """Whether the stages may do so much more. If so, it is counted."""
        if self._left - samples < self._reserve:
            self.has_limited = True
            return False
        self._left -= samples
        return True

    def spend(self, samples: float) -> None:
        if not self.affords(samples):
            self.is_spent = True
            raise OutOfBudget

    def last_steps(self, samples: int, most: float, share: float = 1.0) -> int:
        """The steps on so many samples in a share of what is left, the reserve included."""
        steps = int(max(min(share * self._left / max(samples, 1), most), 0))
        self._left -= steps * samples
        return steps

    def refund(self, samples: int) -> None:
        self._left += samples

    def steps(self, most: int) -> int:
        """The steps for an iteration that follows the stages, such as shrinking the noise."""
        return int(min(most, 1 + self._budget / 4))

    def close(self) -> None:
        """What is measured later, such as the error bar, is not limited."""
        self._left, self._budget, self.is_spent = math.inf, math.inf, False
