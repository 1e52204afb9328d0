"""A repaired recording in words, and as a page."""

from __future__ import annotations

from collections.abc import Sequence

from erasureframes._core.files import PathLike
from erasureframes.repair import Repair, Span
from erasureframes.report._figures import repair_spectrograms
from erasureframes.report._html import as_png, players, write_page
from erasureframes.report._tables import Table, audio_summary, counted, decibels, duration


def summary(done: Repair) -> list[str]:
    """What was repaired, a sentence a line."""
    lines = []
    if done.gaps:
        lengths = [(gap.stop - gap.start) / done.rate for gap in done.gaps]
        longest = f"; the longest is {duration(max(lengths))}" if len(lengths) > 1 else ""
        lines.append(
            f"Filled {counted(len(lengths), 'gap')}, {duration(sum(lengths))} in all{longest}."
        )
    if done.clicks:
        lines.append(f"Removed {counted(len(done.clicks), 'click')}.")
    if done.clipping:
        lines.append(f"Restored {counted(done.clipped_samples, 'clipped sample')}.")
    if not lines:
        lines.append(
            "There is no gap to fill, and no sample was changed. The search finds only runs of "
            "digital zeros: mark other gaps with --labels, and try --declick for clicks."
        )
    if done.snr_db is not None:
        before, after = (_snr(done.snr_db[when]) for when in ("before", "after"))
        lines.append(f"SNR against the reference: {before} before, {after} after.")
    return lines


def _snr(value: float) -> str:
    return decibels(value) + " dB" * (value != float("inf"))


def places(done: Repair) -> Table:
    """Each repair, in order of time."""

    def rows(kind: str, spans: Sequence[Span]) -> list[tuple[int, list[str]]]:
        return [
            (
                start,
                [
                    kind,
                    "all" if channel is None else str(channel + 1),
                    f"{start / done.rate:.3f} s",
                    duration((stop - start) / done.rate),
                ],
            )
            for start, stop, channel in spans
        ]

    every = rows("gap", done.gaps) + rows("click", done.clicks) + rows("clipping", done.clipping)
    ordered = [row for _, row in sorted(every)]
    return Table("Repairs", ["damage", "channel", "start", "length"], ordered, labels=2)


def write_repair_report(done: Repair, path: PathLike, title: str) -> None:
    """Write an HTML page with what was repaired, and players and spectrograms of it."""
    start, size = done.excerpt_start, done.excerpt["damaged"].shape[1]
    write_page(
        path,
        "repair.html.jinja",
        title,
        audio=audio_summary(done.length, done.rate, done.channels),
        summary=summary(done),
        notes=done.notes,
        places=places(done),
        excerpt=None if size == done.length else (start / done.rate, (start + size) / done.rate),
        players=players({name.title(): x for name, x in done.excerpt.items()}, done.rate),
        spectrograms=as_png(repair_spectrograms(done)),
    )
