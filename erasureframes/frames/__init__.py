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
from erasureframes.frames._geometry import SAFE_RIDGE as SAFE_RIDGE
from erasureframes.frames._geometry import TRIP_FLOPS as TRIP_FLOPS
from erasureframes.frames._geometry import Band as Band
from erasureframes.frames._geometry import Clusters as Clusters
from erasureframes.frames._geometry import Column as Column
from erasureframes.frames._geometry import Diagonal as Diagonal
from erasureframes.frames._geometry import Gram as Gram
from erasureframes.frames._geometry import Index as Index
from erasureframes.frames._geometry import Residues as Residues
from erasureframes.frames._matrix import MatrixFrame
from erasureframes.frames._operator import OperatorFrame
from erasureframes.frames._parts import PartedFrame as PartedFrame
from erasureframes.frames._standard import harmonic_frame, random_frame, random_tight_frame
from erasureframes.frames._systematic import systematic_frame
from erasureframes.frames._transform import Result as Result
from erasureframes.frames._transform import Transform as Transform
from erasureframes.frames._transform import require_received as require_received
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
