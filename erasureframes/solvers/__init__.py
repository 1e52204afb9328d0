"""Least squares on the kept coefficients, with a verdict on every sample, for any frame.

`_driver.py` has the table of stages. Each stage has a file, and `_verdict.py` makes the flags.
"""

from erasureframes.frames import Candidate
from erasureframes.solvers._band import band_is_cheap as band_is_cheap
from erasureframes.solvers._band import inverse_norm as inverse_norm
from erasureframes.solvers._base import Excerpt as Excerpt
from erasureframes.solvers._base import Problem as Problem
from erasureframes.solvers._base import Settings as Settings
from erasureframes.solvers._base import Solver
from erasureframes.solvers._border import Border as Border
from erasureframes.solvers._border import Neighbourhood as Neighbourhood
from erasureframes.solvers._choice import cheapest_solver as cheapest_solver
from erasureframes.solvers._choice import choose as choose
from erasureframes.solvers._driver import Driver as Driver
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
