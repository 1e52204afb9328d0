"""Random models of packet loss."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from erasureframes._core import checks
from erasureframes._core.arrays import Array, Mask, Seed
from erasureframes.errors import InputError

_MAX_COUNT = 1 << 28  # two random doubles for each of these packets fill `checks.MAX_BYTES`


class LossModel(ABC):
    """A model that decides which packets are lost.

    To write your own, subclass it and define `draw`. Reports describe a model by ``str(model)``,
    which is the name of its class unless it defines ``__str__`` or ``__repr__``.

    Examples
    --------
    >>> class EveryThird(LossModel):
    ...     sent = 0
    ...
    ...     def draw(self, count, packet_ms):
    ...         self.sent += count
    ...         return np.arange(self.sent - count, self.sent) % 3 == 2
    >>> model = EveryThird()
    >>> model.sample(4).astype(int), model.sample(2).astype(int)
    (array([0, 0, 1, 0]), array([0, 1]))
    """

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        # A subclass may define `_sample` in place of `draw`, and is then complete.
        if cls.draw is LossModel.draw and cls._sample is not LossModel._sample:
            cls.draw = cls._sample  # type: ignore[method-assign]

    def sample(self, count: int, *, packet_ms: float | None = None) -> Mask:
        """Whether each of the next `count` packets is lost. The next call continues the sequence.

        Parameters
        ----------
        count : int
        packet_ms : float, optional
            The time from one packet to the next, for a model that counts time, as a `Trace` with
            an interval does.

        Returns
        -------
        ndarray of bool, shape (count,)
            True where a packet is lost.

        Raises
        ------
        InputError
            If `count` is negative or above 2²⁸, or `draw` does not return `count` flags.
        """
        count = checks.integer("count", count, 0, _MAX_COUNT)
        name = f"the result of {type(self).__name__}.draw"
        lost = checks.as_array(name, self._sample(count, packet_ms))
        if lost.shape != (count,):
            raise InputError(f"{name} has shape {lost.shape}, expected ({count},): a flag a packet")
        return as_flags(name, lost)

    @abstractmethod
    def draw(self, count: int, packet_ms: float | None) -> ArrayLike:
        """The losses of the next `count` packets: the one method that a subclass defines.

        `sample` calls it, and checks the result. A stream is drawn in many calls of any size, 0
        included, so keep on the model whatever state continues the sequence.

        Parameters
        ----------
        count : int
        packet_ms : float or None
            The time from one packet to the next. `simulate` always gives it.

        Returns
        -------
        array_like, shape (count,)
            True or 1 where a packet is lost, and False or 0 where it arrives.
        """

    def _sample(self, count: int, packet_ms: float | None) -> ArrayLike:
        return self.draw(count, packet_ms)

    def __str__(self) -> str:
        return type(self).__name__ if type(self).__repr__ is object.__repr__ else repr(self)


class Bernoulli(LossModel):
    """Each packet is lost independently, with probability `loss`.

    Parameters
    ----------
    loss : float
        From 0 to 1.
    rng : int or numpy.random.Generator, optional

    Raises
    ------
    InputError
        If `loss` is not a probability.

    Examples
    --------
    >>> Bernoulli(0.25, rng=0).sample(10_000).mean().round(2).item()
    0.25
    """

    def __init__(self, loss: float, rng: Seed = None) -> None:
        self._loss = checks.number("loss", loss, high=1)
        self._rng = checks.generator(rng)

    def draw(self, count: int, packet_ms: float | None) -> Mask:
        """See `LossModel.draw`."""
        return self._rng.random(count) < self._loss

    def __str__(self) -> str:
        return f"{percent(self._loss)} at random"

    def __repr__(self) -> str:
        return f"Bernoulli({self._loss:g})"


class GilbertElliott(LossModel):
    """Bursty loss: a Markov chain with a good and a bad state, started in its steady state.

    The arguments are those of netem's ``loss gemodel p r 1-h 1-k``, as fractions.

    Parameters
    ----------
    p, r : float
        The probabilities of going from good to bad, and from bad to good. `r` defaults to
        ``1 - p``, which makes the losses independent.
    bad_loss, good_loss : float
        The probability of loss in each state: netem's 1-h and 1-k.
    rng : int or numpy.random.Generator, optional

    Raises
    ------
    InputError
        If an argument is not a probability.

    References
    ----------
    E. N. Gilbert, "Capacity of a burst-noise channel", Bell System Technical Journal 39, 1960.

    E. O. Elliott, "Estimates of error rates for codes on burst-noise channels", Bell System
    Technical Journal 42, 1963.
    """

    def __init__(
        self,
        p: float,
        r: float | None = None,
        bad_loss: float = 1.0,
        good_loss: float = 0.0,
        rng: Seed = None,
    ) -> None:
        self._p = checks.number("p", p, high=1)
        self._r = 1 - self._p if r is None else checks.number("r", r, high=1)
        self._bad_loss = checks.number("bad_loss", bad_loss, high=1)
        self._good_loss = checks.number("good_loss", good_loss, high=1)
        self._rng = checks.generator(rng)
        self._bad = self._rng.random() * (self._p + self._r) < self._p

    @classmethod
    def from_mean(cls, loss: float, burst: float, rng: Seed = None) -> GilbertElliott:
        """The model that loses this share of packets, in bursts of this mean length.

        Parameters
        ----------
        loss : float
            From 0 to 1.
        burst : float
            The mean number of packets that are lost in a row, at least 1.
        rng : int or numpy.random.Generator, optional

        Returns
        -------
        GilbertElliott

        Raises
        ------
        InputError
            If `burst` is too short to reach the share `loss`, since a packet must arrive between
            two bursts.

        Examples
        --------
        >>> GilbertElliott.from_mean(0.2, 4)
        GilbertElliott(p=0.0625, r=0.25, bad_loss=1, good_loss=0)
        >>> print(GilbertElliott.from_mean(0.1, 3))
        10 % in bursts of 3
        """
        loss, burst = checks.number("loss", loss, high=1), checks.number("burst", burst, low=1)
        if loss == 1:
            return cls(1, 0, rng=rng)
        shortest = loss / (1 - loss)
        if burst < shortest * (1 - 1e-12):
            raise InputError(
                f"burst is {burst:g}, and a loss of {loss:g} needs a mean burst of at least "
                f"{shortest:.3g} packets"
            )
        return cls(min(shortest / burst, 1), 1 / burst, rng=rng)

    def draw(self, count: int, packet_ms: float | None) -> Mask:
        """See `LossModel.draw`."""
        moves, draws = self._rng.random((count, 2)).T
        states = np.empty(count, bool)
        for index, move in enumerate(moves.tolist()):
            states[index] = self._bad
            self._bad = move >= self._r if self._bad else move < self._p
        return np.asarray(draws < np.where(states, self._bad_loss, self._good_loss))

    def __str__(self) -> str:
        p, r = self._p, self._r
        steady = np.array([r, p]) / (p + r) if p else np.array([1.0, 0.0])  # good, bad
        losses = np.array([self._good_loss, self._bad_loss])
        share = float(steady @ losses)
        # A burst ends where a lost packet is followed by one that arrives.
        ends = float((steady * losses) @ np.array([[1 - p, p], [r, 1 - r]]) @ (1 - losses))
        return f"{percent(share)} in bursts of {_rounded(share / ends)}" if ends else percent(share)

    def __repr__(self) -> str:
        return (
            f"GilbertElliott(p={self._p:g}, r={self._r:g}, "
            f"bad_loss={self._bad_loss:g}, good_loss={self._good_loss:g})"
        )


def as_flags(name: str, values: Array) -> Mask:
    """A vector of 0 and 1 as booleans."""
    wrong = np.flatnonzero((values != 0) & (values != 1))
    if wrong.size:
        raise InputError(f"{name} has {values[wrong[0]]} at index {wrong[0]}, expected 0 or 1")
    return np.asarray(values == 1)


def percent(share: float) -> str:
    return f"{_rounded(100 * share)} %"


def _rounded(value: float) -> str:
    return np.format_float_positional(value, precision=4, fractional=False, trim="-")
