"""The choice among the solvers that a frame offers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

from erasureframes._core.arrays import Mask
from erasureframes.errors import InputError
from erasureframes.frames import Candidate, Frame
from erasureframes.solvers._base import Solver
from erasureframes.solvers._driver import Driver
from erasureframes.solvers._problem import Settings

_GENERAL = {name: partial(Driver, method=name) for name in ("pinv", "cg", "banded", "gmres")}


def cheapest_solver(frame: Frame, lost: Mask, settings: Settings) -> Solver:
    """The solver that the frame expects to be the quickest for this mask."""
    return choose(frame, frame.solvers(lost))(frame, lost, settings)


def choose(
    frame: Frame, offers: Sequence[Candidate], method: str | None = None
) -> Callable[[Frame, Mask, Settings], Solver]:
    """The cheapest solver on offer, or of those with this name. "pinv" and "cg" always are."""
    for offer in sorted(offers, key=lambda offer: offer.cost):
        solver = offer.solver or _GENERAL.get(offer.method)
        if solver is not None and method in (None, offer.method):
            return solver
    if method in (None, "pinv", "cg"):
        return _GENERAL[method or "cg"]
    raise InputError(
        f'method="{method}" is for Gabor frames and wavelets, not {frame}; use method="auto"'
    )
