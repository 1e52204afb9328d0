"""Least squares on the kept coefficients, with a verdict on every sample, for any frame.

`_driver.py` has the table of stages. Each stage has a file, and `_verdict.py` makes the flags.
"""

from erasureframes.frames import Candidate
from erasureframes.solvers._base import Solver
from erasureframes.solvers._bounds import extreme_eigenvalues as extreme_eigenvalues
from erasureframes.solvers._bounds import inverse_of as inverse_of
from erasureframes.solvers._bounds import largest_of as largest_of
from erasureframes.solvers._choice import cheapest_solver as cheapest_solver
from erasureframes.solvers._choice import choose as choose
from erasureframes.solvers._ledger import Ledger as Ledger
from erasureframes.solvers._problem import Excerpt as Excerpt
from erasureframes.solvers._problem import Settings as Settings
from erasureframes.solvers._verdict import SINGULAR as SINGULAR
from erasureframes.solvers._verdict import TAIL as TAIL
from erasureframes.solvers._verdict import UNIFORM as UNIFORM
from erasureframes.solvers._verdict import Tolerance as Tolerance
from erasureframes.solvers._verdict import allowed_error as allowed_error
from erasureframes.solvers._verdict import least_peak as least_peak
from erasureframes.solvers._verdict import mrc_error as mrc_error
from erasureframes.solvers._verdict import quantiser_errors as quantiser_errors
from erasureframes.solvers._verdict import swamped as swamped
from erasureframes.solvers._verdict import unseen_samples as unseen_samples

__all__ = ["Candidate", "Solver"]
