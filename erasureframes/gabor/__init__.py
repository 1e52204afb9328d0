"""The Gabor family: lattices, their transforms, and the geometry that the solvers ask for."""

from erasureframes.gabor._boundaries import Boundary as Boundary
from erasureframes.gabor._frame import MAX_N_FFT as MAX_N_FFT
from erasureframes.gabor._frame import GaborFrame
from erasureframes.gabor._frame import checked_sizes as checked_sizes
from erasureframes.gabor._lattice import Lattice as Lattice
from erasureframes.gabor._nonstationary import NonstationaryGaborFrame
from erasureframes.gabor._transform import analyse as analyse
from erasureframes.gabor._transform import analyse_columns as analyse_columns
from erasureframes.gabor._transform import multiply as multiply
from erasureframes.gabor._transform import synthesise as synthesise
from erasureframes.gabor._windows import SINGULAR as SINGULAR
from erasureframes.gabor._windows import Window as Window
from erasureframes.gabor._windows import cover as cover
from erasureframes.gabor._windows import periodic_length as periodic_length
from erasureframes.gabor._windows import require_cover as require_cover
from erasureframes.gabor._windows import touching_columns as touching_columns
from erasureframes.gabor._windows import window_values as window_values

__all__ = ["GaborFrame", "NonstationaryGaborFrame"]
