"""The choice among the constructions, and what to do when one fails."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from erasureframes._core import checks
from erasureframes._core.arrays import Array
from erasureframes.duals._base import Construction, MappedDual, SolvedDual
from erasureframes.duals._bridge import BridgeDual
from erasureframes.duals._iterative import iterative_dual
from erasureframes.duals._matrix import matrix_dual
from erasureframes.duals._operator import OperatorDual
from erasureframes.errors import (
    BreakdownError,
    ErasureFramesError,
    InputError,
    NotAFrameError,
    TooLargeError,
)
from erasureframes.frames import (
    Erasures,
    Frame,
    MatrixFrame,
    Singular,
    is_canonical,
    require_frame,
    round_trip_error,
    unknowns_per_coefficient,
)
from erasureframes.solvers import Settings, Solver, cheapest_solver, choose, mrc_error

Method: TypeAlias = Literal[
    "auto", "iterative", "matrix", "operator", "bridge", "pinv", "banded", "cg"
]

#: The paper's constructions and bridging, which start from a dual of the full frame.
CONSTRUCTIONS: dict[str, Callable[[Frame, Erasures, Frame | None], Construction]] = {
    "iterative": iterative_dual,
    "matrix": matrix_dual,
    "operator": OperatorDual,
    "bridge": BridgeDual,
}


class Plan:
    """What to try for one frame and mask: constructions in turn, and a solver behind them."""

    def __init__(
        self,
        frame: Frame,
        erasures: Erasures,
        start: Frame | None,
        method: str,
        budget: float | None = None,
    ) -> None:
        self.frame, self.erasures, self.start, self.method = frame, erasures, start, method
        self._offers = offers = frame.solvers(erasures.mask)
        if (
            budget is not None and method == "auto"
        ):  # the driver is offered at any cost, as it can stop
            self._offers = offers = [
                o for o in offers if o.cost <= budget or o.method in ("cg", "banded", "gmres")
            ]
        #: Pairs of a construction and the dual that it starts from.
        self.attempts: list[tuple[str, Frame | None]] = []
        if method in CONSTRUCTIONS:
            self.attempts.append((method, start))
        elif method == "auto":
            if start is not None and (cheapest := frame._cheapest_construction(erasures.count)):
                self.attempts.append((cheapest, start))
            best = min(offers, key=lambda offer: offer.cost, default=None)
            if best is not None and best.solver is None and best.method in CONSTRUCTIONS:
                self.attempts.append((best.method, None))

    def solver(self, settings: Settings) -> Solver:
        asked = "auto" if self.method in CONSTRUCTIONS else self.method
        solver = choose(self.frame, self._offers, None if asked == "auto" else asked)
        return solver(self.frame, self.erasures.mask, replace(settings, method=asked))


class _Reshaped(Frame):
    """A dual with flat coefficients, such as a matrix, in the shape of its frame's."""

    def __init__(self, flat: Frame, shape: tuple[int, ...]) -> None:
        super().__init__(flat.length, shape, flat._field)
        self._flat = flat

    def analyse_rows(self, x: Array) -> Array:
        return self._flat.analyse_rows(x).reshape(len(x), *self.coef_shape)

    def synthesise_rows(self, c: Array) -> Array:
        return self._flat.synthesise_rows(c.reshape(len(c), self._size))


def checked_request(frame: Frame, dual: Frame | ArrayLike | None, method: str) -> Frame | None:
    """Check these arguments, and return the dual to start from: None for the frame's own."""
    require_frame("frame", frame)
    if not (isinstance(method, str) and method in get_args(Method)):  # it may be a user's own
        own = (
            offer.method
            for offer in frame.solvers(np.zeros(frame.coef_shape, bool))
            if offer.solver
        )
        checks.choice("method", method, (*get_args(Method), *own))
    if dual is None or (is_canonical(frame, dual) and frame._known_dual() is dual):
        return None
    if not isinstance(dual, Frame):
        dual = MatrixFrame(dual)
    if dual.coef_shape == (frame._size,) != frame.coef_shape:
        dual = _Reshaped(dual, frame.coef_shape)
    if (dual.length, dual.coef_shape) != (frame.length, frame.coef_shape):
        raise InputError(f"dual is {dual}, which does not have the sizes of the frame, {frame}")
    if dual._field != frame._field:
        raise InputError("the frame and its dual must be both real or both complex")
    error = round_trip_error(frame, dual)
    if not error < 1e-3:
        raise InputError(
            f"dual is not a dual of this frame: a test signal came back with a relative error "
            f"of {error:.2g}"
        )
    return dual


def construct(frame: Frame, erasures: Erasures, start: Frame | None, method: str) -> Construction:
    """One of the paper's constructions. Raises `Singular` if it cannot be carried out."""
    if unknowns_per_coefficient(frame) * (frame._size - erasures.count) < frame.length:
        raise Singular
    try:
        frame._require_cover()
        return CONSTRUCTIONS[method](frame, erasures, start)
    except NotAFrameError:
        raise Singular from None


def first_that_works(
    frame: Frame, erasures: Erasures, start: Frame | None, method: str, *, keep: bool = True
) -> Construction:
    """Carry out the plan. Only "auto" goes on after a construction that fails."""
    view = frame._plain() if start is None else None
    if view is not None:
        plain, carry, carry_mask = view
        mapped = Erasures(carry_mask(erasures.mask))
        inner = first_that_works(plain, mapped, None, method, keep=keep)
        return MappedDual(frame, erasures, inner, carry)
    plan = Plan(frame, erasures, start, method)
    for construction, origin in plan.attempts:
        try:
            return construct(frame, erasures, origin, construction)
        except Singular as zero:
            if method != "auto":
                raise diagnosis(frame, erasures, method, zero) from None
        except TooLargeError:
            if method != "auto":
                raise
    return SolvedDual(erasures, plan.solver(Settings(keep=keep)))


def diagnosis(frame: Frame, erasures: Erasures, method: str, zero: Singular) -> ErasureFramesError:
    """Whether a construction's zero is the fault of the erasures or of the dual."""
    flags = cheapest_solver(frame, erasures.mask, Settings()).verdict()
    return mrc_error(erasures.count, flags) if flags.any() else breakdown_error(method, zero)


def breakdown_error(method: str, zero: Singular) -> BreakdownError:
    what = (
        f"the iterative construction stops at step j = {zero.step}, where <v_j, x_j> = 1"
        if zero.step
        else f"the {method} construction meets a singular matrix"
    )
    # Bridging fails only by rounding, from a dual that is very large.
    way_out = (
        "a smaller dual" if method == "bridge" else 'method="bridge", which works from any dual'
    )
    return BreakdownError(
        f'{what}, although what is left of the frame spans; use {way_out}, or method="auto"',
        zero.step,
    )
