"""What a recovery returns."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from erasureframes._core import checks
from erasureframes._core.arrays import Array, Mask, runs


@dataclass(frozen=True)
class Stage:
    """A stage that ran, and the number of samples that got their value and verdict from it."""

    name: str
    samples: int


@dataclass(frozen=True, eq=False)
class Recovery:
    """What `recover` returns.

    Attributes
    ----------
    signal : ndarray, shape (..., length)
        Always finite.
    undetermined : ndarray of bool, shape (..., length)
        True for the samples that the received coefficients do not determine.
    method : str
        What produced the signal. Channels that took different methods have them joined by "+".
    residual : float or None
        The RMS misfit of the received coefficients, over their RMS. None with ``check=False``.
    consistent : bool
        False where rounding and the declared noise cannot explain the misfit. Then no sample is
        to be trusted, flagged or not.
    noise : float or None
        With ``noise="auto"``, the RMS error of a coefficient that was found, over all channels.
    stages : tuple
        The stages that ran, in order. Each has a `name`, and the number of `samples` that it
        settled. Those add up to the length. A name is "band", "sparse", "gram", "cg" or "svd", or
        that of one of the paper's constructions or of your own solver. If the channels lost
        different coefficients, these are the stages of the channel that needed the most.
    """

    signal: Array
    undetermined: Mask
    method: str
    residual: float | None = None
    consistent: bool = True
    noise: float | None = None
    stages: tuple[Stage, ...] = ()

    @property
    def exact(self) -> bool:
        """Whether the coefficients are consistent, and determine every sample."""
        return self.consistent and not self.undetermined.any()

    def undetermined_ranges(self, bridge: int = 0) -> list[tuple[int, int]]:
        """The runs of samples that are flagged in any channel.

        Parameters
        ----------
        bridge : int
            Runs at most this many samples apart are joined.

        Returns
        -------
        list of (start, stop)
        """
        flags = self.undetermined.reshape(-1, self.undetermined.shape[-1]).any(axis=0)
        return runs(np.asarray(flags), bridge=checks.integer("bridge", bridge, low=0))
