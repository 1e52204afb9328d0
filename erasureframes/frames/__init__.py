"""What a frame is: a matrix, a pair of functions, or a subclass of your own."""

from importlib import import_module

from erasureframes.frames._atoms import Atoms as Atoms
from erasureframes.frames._atoms import BandSystem as BandSystem
from erasureframes.frames._atoms import Singular as Singular
from erasureframes.frames._atoms import Slots as Slots
from erasureframes.frames._atoms import System as System
from erasureframes.frames._atoms import columns_of as columns_of
from erasureframes.frames._atoms import unknowns_per_coefficient as unknowns_per_coefficient
from erasureframes.frames._base import Candidate as Candidate
from erasureframes.frames._base import CanonicalDual as CanonicalDual
from erasureframes.frames._base import Frame
from erasureframes.frames._base import is_canonical as is_canonical
from erasureframes.frames._base import require_frame as require_frame
from erasureframes.frames._bases import FourierFrame as FourierFrame
from erasureframes.frames._bases import ParsevalFrame as ParsevalFrame
from erasureframes.frames._bases import basis
from erasureframes.frames._columns import ColumnGram as ColumnGram
from erasureframes.frames._couplings import MOST_NEIGHBOURS as MOST_NEIGHBOURS
from erasureframes.frames._couplings import Couplings as Couplings
from erasureframes.frames._couplings import LostSystem as LostSystem
from erasureframes.frames._couplings import SparseGram as SparseGram
from erasureframes.frames._erasures import Erased as Erased
from erasureframes.frames._erasures import Erasures as Erasures
from erasureframes.frames._erasures import as_mask as as_mask
from erasureframes.frames._erasures import as_values as as_values
from erasureframes.frames._matrix import MatrixFrame
from erasureframes.frames._operator import NotAdjoint as NotAdjoint
from erasureframes.frames._operator import OperatorFrame
from erasureframes.frames._parts import PartedFrame as PartedFrame
from erasureframes.frames._parts import ReducedParts as ReducedParts
from erasureframes.frames._reduced import Index as Index
from erasureframes.frames._reduced import Reduced as Reduced
from erasureframes.frames._reduced import Section as Section
from erasureframes.frames._standard import harmonic_frame, random_frame, random_tight_frame
from erasureframes.frames._structures import ECHO as ECHO
from erasureframes.frames._structures import SAFE_RIDGE as SAFE_RIDGE
from erasureframes.frames._structures import TRIP_FLOPS as TRIP_FLOPS
from erasureframes.frames._structures import Band as Band
from erasureframes.frames._structures import Clusters as Clusters
from erasureframes.frames._structures import Column as Column
from erasureframes.frames._structures import Diagonal as Diagonal
from erasureframes.frames._structures import Gram as Gram
from erasureframes.frames._systematic import systematic_frame
from erasureframes.frames._transform import Result as Result
from erasureframes.frames._transform import Transform as Transform
from erasureframes.frames._transform import advising_on as advising_on
from erasureframes.frames._transform import by_parts as by_parts
from erasureframes.frames._transform import checked_synthesis as checked_synthesis
from erasureframes.frames._transform import frame_operator as frame_operator
from erasureframes.frames._transform import operator_matrix as operator_matrix
from erasureframes.frames._transform import read_coefficients as read_coefficients
from erasureframes.frames._transform import require_received as require_received
from erasureframes.frames._transform import round_trip_error as round_trip_error
from erasureframes.frames._union import union

__all__ = [
    "Frame",
    "MatrixFrame",
    "OperatorFrame",
    "basis",
    "harmonic_frame",
    "random_frame",
    "random_tight_frame",
    "systematic_frame",
    "union",
]


def __getattr__(name: str) -> object:
    """``frames.GaborFrame`` is a released name, whose home is in a layer above this one."""
    if name == "GaborFrame":
        return import_module("erasureframes.gabor").GaborFrame
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
