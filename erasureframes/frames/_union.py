"""The union of several frames."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from erasureframes._core import checks
from erasureframes._core.arrays import Array, Mask
from erasureframes.errors import InputError
from erasureframes.frames._base import Field, Frame, require_frame
from erasureframes.frames._parts import PartedFrame, ReducedParts
from erasureframes.frames._reduced import Reduced
from erasureframes.frames._structures import Column
from erasureframes.frames._transform import by_parts


def union(*frames: Frame, weights: ArrayLike | None = None) -> UnionFrame:
    """All the vectors of some frames: LTFAT's ``'fusion'``.

    Parameters
    ----------
    *frames : Frame
        Of one length. If one of them is for real signals only, so is the union.
    weights : array_like, optional
        A positive factor for the vectors of each frame.

    Returns
    -------
    Frame
        Its coefficients are ``(len(frames), n)`` if each frame has n, and else ``(N,)``. Its
        `split` and `join` convert to and from a list in the frames' own shapes.

    Raises
    ------
    InputError
        If there is no frame, the lengths differ, or a weight is not positive.

    References
    ----------
    R. Gribonval and M. Nielsen, "Sparse representations in unions of bases", IEEE Transactions on
    Information Theory 49(12), 2003.

    Examples
    --------
    >>> from erasureframes import basis
    >>> frame = union(basis("identity", 64), basis("dct", 64), basis("mdct", 64, hop=8))
    >>> frame.coef_shape, np.round(frame.bounds(), 9)
    ((3, 64), array([3., 3.]))
    """
    lengths = sorted({require_frame("an argument of union", frame).length for frame in frames})
    if len(lengths) != 1:
        raise InputError(f"the frames have the lengths {lengths}, expected one that they share")
    factors = np.ones(len(frames)) if weights is None else checks.as_array("weights", weights)
    if factors.shape != (len(frames),):
        raise InputError(f"weights has shape {factors.shape}, expected one for each of the frames")
    return UnionFrame(frames, [checks.number("a weight", w, low=1e-150) for w in factors.tolist()])


class UnionFrame(PartedFrame):
    def __init__(self, frames: Sequence[Frame], factors: Sequence[float]) -> None:
        fields = {frame._field for frame in frames}
        field: Field = (
            "mixed" if "mixed" in fields else "complex" if "complex" in fields else "real"
        )
        super().__init__(frames[0].length, [frame.coef_shape for frame in frames], field)
        self._members = list(zip(frames, factors, self._parts, strict=True))
        self._rounding = max(frame._rounding for frame in frames)
        if any((frame._weights != 1).any() for frame in frames):
            self._weights = self.join([np.broadcast_to(f._weights, f.coef_shape) for f in frames])

    def analyse_rows(self, x: Array) -> Array:
        c: Array = np.empty((len(x), self._size), self._coef_dtype)
        for (
            frame,
            factor,
            part,
        ) in self._members:  # in turn: a user's functions may not be reentrant
            own = by_parts(frame, frame.analyse_rows, x)
            np.multiply(own.reshape(len(x), frame._size), factor, out=c[:, part])
        return self._shaped(c)

    def synthesise_rows(self, c: Array) -> Array:
        x: Array = np.zeros((len(c), self.length), self._signal_dtype)
        for frame, factor, part in self._members:
            own = self._flat(c)[:, part].reshape(len(c), *frame.coef_shape)
            own = own.real if (self._field, frame._field) == ("mixed", "real") else own
            signal = by_parts(frame, frame.synthesise_rows, own)
            x += factor * (signal if self._field == "complex" else signal.real)
        return x

    def times(self) -> Array | None:
        times = [(frame.times(), frame.coef_shape) for frame, _, _ in self._members]
        found = [np.broadcast_to(own, shape) for own, shape in times if own is not None]
        return self.join(found) if len(found) == len(times) else None

    def _reduced(self, lost: Mask) -> Reduced[Frame]:
        return _ReducedUnion(self, lost)


class _ReducedUnion(ReducedParts[UnionFrame]):
    @cached_property
    def _members(self) -> list[tuple[Reduced[Frame], float, slice]]:
        pairs = zip(self.frame._members, self.frame.split(self.lost), strict=True)
        return [(frame._reduced(own), factor, part) for (frame, factor, part), own in pairs]

    def apply(self, x: Array) -> Array:
        """Member by member, which spares joining their coefficients."""
        if len({member.frame._field for member, _, _ in self._members}) > 1:
            return super().apply(x)
        return np.asarray(sum(factor**2 * member.apply(x) for member, factor, _ in self._members))

    @cached_property
    def painless(self) -> tuple[Array, Mask] | None:
        diagonal, rest = np.zeros(self.length), []
        for member, factor, _ in self._members:
            if member.painless is None:
                return None
            diagonal += factor**2 * member.painless[0]
            rest.append(member.painless[1])
        return diagonal, self.frame.join(rest)

    def columns(self, chosen: Mask) -> Iterator[Column]:
        for (member, factor, part), own in zip(
            self._members, self.frame.split(chosen), strict=True
        ):
            for indices, samples, rows in member.columns(own):
                yield Column(indices + part.start, samples, partial(_scaled, factor, rows))


def _scaled(factor: float, rows: Callable[[], Array]) -> Array:
    return factor * rows()
