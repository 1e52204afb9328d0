"""Repairing a recording: estimates of lost and clipped samples, from a prior alone."""

from erasureframes.repair._declip import declip
from erasureframes.repair._dropouts import find_dropouts
from erasureframes.repair._fill import fill_gaps
from erasureframes.repair._gaps import context as context
from erasureframes.repair._gaps import janssen as janssen

__all__ = ["declip", "fill_gaps", "find_dropouts"]
