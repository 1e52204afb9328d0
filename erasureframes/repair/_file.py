"""Repairing a file of any length: one pass finds the damage, and a second mends it."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import TYPE_CHECKING

import numpy as np

from erasureframes._core.arrays import Mask, ceil_div, runs
from erasureframes._core.files import PathLike
from erasureframes.errors import InputError
from erasureframes.repair._janssen import LONGEST
from erasureframes.repair._labels import Label, from_labels
from erasureframes.repair._mend import Meter, mended
from erasureframes.repair._result import Repair
from erasureframes.repair._spans import Span, from_trace, joined
from erasureframes.repair._survey import Survey, block_size, blocks, survey

if TYPE_CHECKING:
    from erasureframes.audio import AudioReader

_SAME_CLIPPING = 0.1  # seconds; clipped samples this close are reported as one stretch
_EXCERPT_SECONDS = 8
_NO_CLIPPING = (
    "No flat tops were found, so no peak was restored. If the audio was encoded or resampled after "
    "it clipped, give --clip-level."
)


def repair_file(
    path: PathLike,
    output: PathLike,
    *,
    lost: Mask | None = None,
    packet_size: int | None = None,
    packet_ms: float = 0.0,
    labels: Sequence[Label] | None = None,
    restore_peaks: bool = False,
    clip_level: float | None = None,
    fast: bool = False,
    remove_clicks: bool = False,
    reference: PathLike | None = None,
    progress: Callable[[int, int | None], object] = lambda done, total: None,
) -> Repair:
    """Fill the gaps of an audio file, and if asked to, its clicks and its clipped peaks.

    The gaps are the `labels` and the `lost` packets, of `packet_size` samples or else `packet_ms`.
    With neither, they are the dropouts that are found. `progress` is told the samples that are
    done: without a total during the search, and then with it.
    """
    # `recover` imports this package for concealment, and should not load libsndfile with it.
    from erasureframes.audio import AudioReader, require_format, unclipped_writer, writer_like

    started = time.perf_counter()
    with ExitStack() as stack:
        reader = stack.enter_context(AudioReader(path))
        rate, channels = reader.rate, reader.channels
        require_format(output, reader)
        clean = None if reference is None else stack.enter_context(AudioReader(reference))
        seen = survey(reader, lambda done: progress(done, None), clip_level)
        if clean is not None:
            _require_alike(clean, reader, seen.length)
        gaps, notes = _gaps(seen, reader, lost, packet_size or packet_ms * rate / 1000, labels)
        if restore_peaks and not seen.clipped:
            notes.append(_NO_CLIPPING if clip_level is None else "No sample reaches --clip-level.")
        restore_peaks &= bool(seen.clipped)
        if seen.clipped and not restore_peaks:
            notes.append(f"{seen.clipped:,} samples are clipped. Add --declip to restore them.")
        levels = seen.levels if restore_peaks else np.full_like(seen.levels, np.inf) * [-1, 1]

        # Blocks of even length leave no short one at the end for the excerpt to be cut from.
        size = ceil_div(seen.length, ceil_div(seen.length, block_size(reader)))
        writer = (
            stack.enter_context(unclipped_writer(output, reader))
            if restore_peaks
            else stack.enter_context(writer_like(output, reader))
        )
        meter, clipping = Meter(_EXCERPT_SECONDS * rate), []
        references = None if clean is None else blocks(clean, size)
        reader.rewind()
        clicks: list[Span] | None = [] if remove_clicks else None
        for block, repaired in mended(
            blocks(reader, size), gaps, levels, rate, clicks=clicks, fast=fast
        ):
            start, damaged = block.start + block.core.start, block.samples[:, block.core]
            writer.write(repaired)
            signals = {"damaged": damaged, "repaired": repaired}
            if references is not None:
                signals["reference"] = next(references).samples[:, block.core]
            meter.measure(start, signals)
            for channel, (x, (low, high)) in enumerate(zip(damaged, levels, strict=True)):
                near = runs((x <= low) | (x >= high), bridge=round(_SAME_CLIPPING * rate))
                clipping += [Span(start + a, start + b, channel) for a, b in near]
            progress(start + damaged.shape[1], seen.length)
    return Repair(
        rate=rate,
        channels=channels,
        length=seen.length,
        gaps=gaps,
        clipping=joined(clipping, channels, round(_SAME_CLIPPING * rate)),
        clipped_samples=seen.clipped,
        gain_db=20 * math.log10(writer.gain),
        snr_db=None if clean is None else meter.snr_db(),
        seconds=time.perf_counter() - started,
        excerpt_start=meter.excerpt_start,
        excerpt=meter.excerpt,
        notes=[*reader.notes, *notes, *writer.notes],
        clicks=joined(clicks or [], channels),
    )


def _require_alike(clean: AudioReader, damaged: AudioReader, length: int) -> None:
    theirs = sum(block.shape[1] for block in clean.blocks(block_size(clean)))
    clean.rewind()
    shapes = [(theirs, clean.channels, clean.rate), (length, damaged.channels, damaged.rate)]
    if shapes[0] != shapes[1]:
        given, expected = ("{:,} samples in {} channel(s) at {} Hz".format(*s) for s in shapes)
        raise InputError(
            f"the reference {clean.path} has {given}, expected {expected} like {damaged.path}"
        )


def _gaps(
    seen: Survey,
    reader: AudioReader,
    lost: Mask | None,
    packet: float,
    labels: Sequence[Label] | None,
) -> tuple[list[Span], list[str]]:
    """What to fill, and notes on whatever about it the user may not expect."""
    rate, channels = reader.rate, reader.channels
    gaps = seen.dropouts
    notes: list[str] = []
    if lost is not None or labels is not None:
        gaps, notes = from_labels(labels or [], channels, seen.length, rate)
        if lost is not None:
            packets, misfit = from_trace(lost, packet, seen.length, rate)
            gaps, notes = gaps + packets, notes + misfit
        gaps = joined(gaps, channels)
        if others := _apart(seen.dropouts, joined([Span(*gap[:2]) for gap in gaps], 1)):
            notes.append(
                f"Dropouts found outside the gaps that you gave: {others:,}. They were not filled. "
                "Check that your gaps are in the right place, or run repair on the output without "
                "--trace and --labels."
            )
    if long := sum(gap.stop - gap.start > LONGEST * rate for gap in gaps):
        notes.append(
            f"Gaps longer than {LONGEST} s: {long:,}. Such a gap is too long to bridge, so the "
            "sound fades out and in again, unless another channel predicts it."
        )
    return gaps, notes


def _apart(spans: Sequence[Span], others: Sequence[Span]) -> int:
    """How many spans overlap none of the others, which are in order and disjoint."""
    starts, stops = [other.start for other in others], [other.stop for other in others]
    begun = np.searchsorted(starts, [span.stop for span in spans])
    ended = np.searchsorted(stops, [span.start for span in spans], side="right")
    return int(np.count_nonzero(begun == ended))
