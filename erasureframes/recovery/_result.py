"""What a recovery returns."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from erasureframes._core import checks
from erasureframes._core.arrays import Array, Mask, runs
from erasureframes._core.caching import Lazy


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
        settled. Those add up to the length. A name is "band", "sparse", "gram", "cg", "gmres" or
        "svd", or that of one of the paper's constructions or of your own solver. If the channels
        lost different coefficients, these are the stages of the channel that needed the most.
    out_of_budget : bool
        Whether `budget` ended the work. A larger one might then determine more samples.
    """

    signal: Array
    undetermined: Mask
    method: str
    residual: float | None = None
    consistent: bool = True
    noise: float | None = None
    stages: tuple[Stage, ...] = ()
    out_of_budget: bool = False
    _error: Lazy[Array] | None = field(default=None, repr=False, kw_only=True)
    _bands: Lazy[list[tuple[float, float]]] | None = field(default=None, repr=False, kw_only=True)

    @property
    def exact(self) -> bool:
        """Whether the coefficients are consistent, and determine every sample."""
        return self.consistent and not self.undetermined.any()

    @property
    def error(self) -> Array:
        """The error bar: the standard deviation that the declared noise leaves in each sample.

        It has the shape of `signal`. It is 0 without noise, and infinite at the flagged samples.
        It is measured when it is first read, which costs about 16 further recoveries. For a small
        frame it is exact; otherwise each value is off by about a fifth of itself.
        """
        deviation = 0.0 if self._error is None else self._error.value
        return np.where(self.undetermined, np.inf, deviation).astype(self.signal.real.dtype)

    def undetermined_bands(self, rate: float) -> list[tuple[float, float]]:
        """The frequencies at which the signal is not determined, in any channel.

        A notch that lasts flags every sample, although only its own band is missing. A gap in time
        is missing at every frequency. The first call costs about one further recovery.

        Parameters
        ----------
        rate : float
            Samples per second.

        Returns
        -------
        list of (low, high)
            In Hz, from 0 to ``rate / 2``, or from ``-rate / 2`` in a frame for complex signals.
            It is empty if no sample is flagged. A band may be a little too wide: by a few bins in
            a Gabor frame.
        """
        rate = checks.number("rate", rate, low=1e-9)
        bands = (
            [(0.0, 0.5)] * bool(self.undetermined.any())
            if self._bands is None
            else self._bands.value
        )
        return [(low * rate, high * rate) for low, high in bands]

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
