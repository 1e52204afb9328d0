"""The filter-bank family: banks given by their frequency responses, and shift-invariant ones."""

from erasureframes.filterbank._frame import FilterbankFrame
from erasureframes.filterbank._undecimated import UndecimatedFrame as UndecimatedFrame
from erasureframes.filterbank._warped import constant_q_frame, erb_frame

__all__ = ["FilterbankFrame", "constant_q_frame", "erb_frame"]
