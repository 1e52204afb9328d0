"""Writing audio that may exceed full scale, without clipping it."""

from __future__ import annotations

import math
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np

from erasureframes._core.arrays import Array
from erasureframes._core.files import PathLike
from erasureframes.audio._formats import FLOATS, choose
from erasureframes.audio._reader import AudioReader
from erasureframes.audio._writer import writer_like
from erasureframes.errors import InputError

_CEILING = 0.99  # the largest sample that every type holds: in 8 bits it is 127/128


class UnclippedWriter:
    """Holds the samples in a temporary file until their peak is known.

    Attributes
    ----------
    gain : float
        The factor by which the samples were turned down.
    notes : list of str
        What the user should know about the file. Both are complete once it is closed.
    """

    def __init__(self, spool: IO[bytes]) -> None:
        self._spool, self._blocks, self._peak = spool, 0, 0.0
        self.gain = 1.0
        self.notes: list[str] = []

    def write(self, samples: Array) -> None:
        """Append ``(channels, samples)``."""
        try:
            np.save(self._spool, samples)
        except OSError as error:
            folder = tempfile.gettempdir()
            raise InputError(f"cannot write a temporary file in {folder}: {error}") from error
        self._blocks += 1
        self._peak = max(self._peak, float(np.abs(samples).max()))

    def _finish(self, path: PathLike, source: AudioReader) -> None:
        subtype = source.subtype
        if self._peak > _CEILING:
            wide = "DOUBLE" if subtype in ("DOUBLE", "PCM_32", "ALAC_32") else "FLOAT"
            form = choose(Path(path).suffix, source.rate, source.channels, wide, None, None)
            if form is not None and form.subtype in FLOATS:
                subtype, remedy = (
                    wide,
                    "the output has floating-point samples. Turn it down before you convert it "
                    "to an integer format, or the peaks will clip again",
                )
            else:
                self.gain = _CEILING / self._peak
                remedy = (
                    f"the whole output is turned down by {-20 * math.log10(self.gain):.1f} dB. "
                    "A .wav file would keep the level"
                )
            self.notes.append(
                f"The peaks reach {20 * math.log10(self._peak):+.1f} dB relative to full scale, "
                f"so {remedy}."
            )
        self._spool.seek(0)
        with writer_like(path, source, subtype) as writer:
            for _ in range(self._blocks):
                writer.write(self.gain * np.load(self._spool))
        self.notes += writer.notes


@contextmanager
def unclipped_writer(path: PathLike, source: AudioReader) -> Iterator[UnclippedWriter]:
    """`writer_like`, but peaks above full scale get a file of floats, or else a lower gain."""
    with tempfile.TemporaryFile(prefix="erasureframes-") as spool:
        writer = UnclippedWriter(spool)
        yield writer
        writer._finish(path, source)
