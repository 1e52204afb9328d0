"""What repairing a file did."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from erasureframes._core.arrays import Array, finite_or_none
from erasureframes.repair._spans import Span


@dataclass(frozen=True, eq=False)
class Repair:
    """What `repair_file` returns.

    Attributes
    ----------
    rate, channels, length : int
    gaps, clipping : list of Span
        What was filled, and the stretches in which peaks were restored.
    clipped_samples : int
        The clipped samples that were seen, over all channels, whether restored or not.
    gain_db : float
        By how much the output was turned down, so that the restored peaks fit.
    snr_db : dict or None
        "before" and "after", against the reference and before any change of gain.
    seconds : float
        The time that it took.
    excerpt_start, excerpt
        A few seconds around the largest change: "damaged", "repaired" and any "reference", each
        ``(channels, samples)``.
    notes : list of str
    clicks : list of Span
        The clicks that were removed.
    """

    rate: int
    channels: int
    length: int
    gaps: list[Span]
    clipping: list[Span]
    clipped_samples: int
    gain_db: float
    snr_db: dict[str, float] | None
    seconds: float
    excerpt_start: int
    excerpt: dict[str, Array]
    notes: list[str]
    clicks: list[Span] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        """The figures, ready for strict JSON: None stands for one that is not finite."""
        snr = {k: finite_or_none(v) for k, v in (self.snr_db or {}).items()}
        return {
            "rate": self.rate,
            "channels": self.channels,
            "samples": self.length,
            "gaps": [self._timed(span) for span in self.gaps],
            "clipping": [self._timed(span) for span in self.clipping],
            "clicks": [self._timed(span) for span in self.clicks],
            "clipped_samples": self.clipped_samples,
            "gain_db": self.gain_db,
            "snr_db": snr or None,
            "repair_seconds": self.seconds,
            "notes": self.notes,
        }

    def _timed(self, span: Span) -> dict[str, float | None]:
        channel = None if span.channel is None else span.channel + 1
        return {"start": span.start / self.rate, "end": span.stop / self.rate, "channel": channel}
