"""Duals of reduced frames: a file for each construction, and the choice among them."""

from erasureframes.duals._base import Construction as Construction
from erasureframes.duals._choice import Method as Method
from erasureframes.duals._choice import Plan as Plan
from erasureframes.duals._choice import breakdown_error as breakdown_error
from erasureframes.duals._choice import checked_request as checked_request
from erasureframes.duals._choice import construct as construct
from erasureframes.duals._iterative import step_by_step as step_by_step
from erasureframes.duals._matrix import identity_minus as identity_minus
from erasureframes.duals._random import random_dual
from erasureframes.duals._reduced import ReducedDual, reduced_dual, reduced_duals, satisfies_mrc
from erasureframes.duals._without import ReducedFrame as ReducedFrame

__all__ = ["ReducedDual", "random_dual", "reduced_dual", "reduced_duals", "satisfies_mrc"]
