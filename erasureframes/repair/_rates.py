"""The sampling rate, which sizes the windows and the models."""

from __future__ import annotations

from erasureframes._core.checks import number
from erasureframes.errors import InputError

USUAL_RATE = 44_100  # Hz, assumed when none is given
#: Beyond these rates, in Hz, a signal is hardly audio, and the models would vanish or take minutes.
_LOWEST, _HIGHEST = 8000, 192_000


def checked_rate(rate: float) -> float:
    """The argument as a positive number of Hz."""
    hertz = number("rate", rate)
    if hertz == 0:
        raise InputError(f"rate is {rate!r}, expected a positive number of Hz")
    return hertz


def model_rate(rate: float | None) -> float:
    """The rate of audio that is nearest to the given one, for which the models are sized."""
    return float(USUAL_RATE if rate is None else min(max(rate, _LOWEST), _HIGHEST))
