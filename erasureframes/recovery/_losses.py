"""Reading a user's coefficients, and which of them are lost."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from erasureframes._core import checks
from erasureframes._core.arrays import Array, Mask
from erasureframes.errors import InputError
from erasureframes.frames import (
    Erased,
    Erasures,
    Frame,
    advising_on,
    as_mask,
    as_values,
    read_coefficients,
)

#: Some rows of the flattened batch, and the erasures that they share.
Group = tuple[slice | Array, Erasures]


def read_losses(
    frame: Frame, c: ArrayLike, erased: Erased | None
) -> tuple[Array, Mask, Erasures | None]:
    """The coefficients as a plain array, their losses, and the erasures if given once for all."""
    coefs, batch = read_coefficients(frame, np.ma.getdata(c) if np.ma.isMA(c) else c)
    hidden = np.asarray(np.ma.getmask(c)) if np.ma.is_masked(c) else None
    with advising_on(frame, erased):
        values = None if erased is None else as_values(frame._as_array(erased))
        mask = None if values is None else as_mask(values, frame.coef_shape, batch)
    if values is None:
        lost = np.isnan(coefs)
    elif mask is not None and mask.shape != frame.coef_shape:
        lost = mask
    else:
        erasures = Erasures.parse(values, frame.coef_shape) if mask is None else Erasures(mask)
        if hidden is None:
            return coefs, erasures.mask, erasures
        lost = np.broadcast_to(erasures.mask, coefs.shape)
    if hidden is not None:
        lost = lost | hidden
    return coefs, lost, None


def grouped(lost: Mask, rows: Array) -> list[Group]:
    """These rows of the masks, grouped by what they lost."""
    if len(rows) == len(lost) and all(np.array_equal(mask, lost[0]) for mask in lost[1:]):
        return [(slice(None), Erasures(lost[0]))] if len(lost) else []
    groups: dict[bytes, list[int]] = {}
    for row in rows.tolist():
        groups.setdefault(np.packbits(lost[row]).tobytes(), []).append(row)
    return [(np.array(same), Erasures(lost[same[0]])) for same in groups.values()]


def read_noise(noise: ArrayLike, shape: tuple[int, ...]) -> Array | None:
    """The noise level of each coefficient, as a view of that shape, or None if there is none."""
    levels = checks.floats("noise", noise)
    if np.iscomplexobj(levels) or not (np.isfinite(levels) & (levels >= 0)).all():
        raise InputError(f"noise is {noise!r:.60}, expected a finite RMS error of 0 or more")
    try:
        return np.broadcast_to(levels.astype(np.float64), shape) if levels.any() else None
    except ValueError:
        raise InputError(
            f"noise has shape {levels.shape}, which does not broadcast to that of c, {shape}"
        ) from None
