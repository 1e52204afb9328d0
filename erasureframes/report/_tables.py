"""Results as rows of text, for the terminal and the page alike."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from erasureframes.experiments import (
    HARDWARE,
    SIZES,
    Comparison,
    PaperTest,
    Simulation,
    Sweep,
    Timing,
    window_name,
)

LISTED_RANGES = 12


@dataclass(frozen=True)
class Table:
    """The first `labels` columns hold words, and the rest figures."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1


def printable(text: object) -> str:
    """Text with its control characters spelt out, so that a file's name cannot drive a terminal."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in str(text))


def decibels(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:.1f}" if math.isfinite(value) else "no error" if value > 0 else "-inf"


def duration(seconds: float | None) -> str:
    if seconds is None:
        return "-"
    return (
        f"{seconds:.1f} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms".replace("1e+03", "1000")
    )


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def audio_summary(length: int, rate: float, channels: int) -> str:
    return f"{length / rate:.2f} s, {rate:g} Hz, {counted(channels, 'channel')}"


def _error(value: float | None) -> str:
    return "-" if value is None else f"{value:.1e}"


def _speed_up(baseline: float | None, seconds: float | None) -> str:
    if not (baseline and seconds):
        return "-"
    ratio = baseline / seconds
    decimals = 0 if ratio >= 10 else max(1, -math.floor(math.log10(ratio)))
    return f"{ratio:.{decimals}f}x"


def snr_table(runs: Mapping[str, Simulation]) -> Table:
    rows = [
        [name, *(decibels(value) for value in run.snr_db.values()), "yes" if run.exact else "no"]
        for name, run in runs.items()
    ]
    return Table("SNR in dB", ["packets", "no loss", "zero-fill", "recovered", "exact"], rows)


def loss_summary(run: Simulation) -> str:
    return f"{run.packets_lost:,} of {run.packets:,} lost ({run.packets_lost / run.packets:.1%})"


def settings(run: Simulation) -> dict[str, str]:
    link, channels = run.link, run.link.channels or 1
    window = window_name(link.window)
    spread = "" if link.layout == "column" else f", {link.combs} combs, depth {link.depth}"
    frame, layout = f"{window} window, n_fft {link.n_fft}, hop {link.hop}", link.layout + spread
    if run.frame is not None:
        frame = f"{run.frame.name}; redundancy {run.frame.frame.redundancy:.3g}"
        if link.block_frame is not None:
            layout = f"generations of {link.block_frame._size:,} packets"
        layout += f"; {run.frame.packet_size:,} coefficients in a packet"
    size = "" if run.packet_bytes is None else f", in packets of up to {run.packet_bytes:,} bytes"
    return {
        "audio": audio_summary(run.length, run.rate, channels),
        "frame": printable(frame),
        "layout": f"{layout}; delay {run.delay_ms:.0f} ms",
        "coefficients": f"{f'{link.bits} bits' if link.bits else 'not quantised'}, "
        f"{run.bitrate_kbps:,.0f} kbit/s{size}",
        "losses": f"{run.loss}, seed {link.seed}",
        "recovery": f"{run.method}, in {duration(run.recovery_seconds)}",
    }


def verdict(run: Simulation) -> str:
    if run.exact:
        within = ", to within the quantiser's noise" if run.link.bits else ""
        return f"Recovery is exact: every sample is determined{within}."
    filled = "concealed" if run.fallback == "conceal" else "filled by regularised least squares"
    return (
        f"Recovery is NOT exact: {run.undetermined_samples:,} of {run.length:,} samples "
        f"({run.undetermined_samples / run.length:.1%}) are undetermined, and were {filled}."
    )


def recovery_times(runs: Mapping[str, Simulation]) -> str:
    """How long each recovery of one clip took, beside the clip's length."""
    first = next(iter(runs.values()))
    times = "; ".join(f"{duration(run.recovery_seconds)} ({name})" for name, run in runs.items())
    return f"Recovering the {duration(first.length / first.rate)} clip took {times}."


def time_ranges(run: Simulation) -> list[str]:
    return [f"{a / run.rate:.3f}-{b / run.rate:.3f} s" for a, b in run.undetermined_ranges]


def _pinv_seconds(timings: Sequence[Timing]) -> float | None:
    return next(timing.seconds for timing in timings if timing.method == "pinv")


def _measured(timing: Timing, baseline: float | None) -> list[str]:
    time = timing.breakdown or duration(timing.seconds)
    return [time, _speed_up(baseline, timing.seconds), _error(timing.error)]


def comparison_table(comparison: Comparison) -> Table:
    baseline = _pinv_seconds(comparison.timings)
    return Table(
        f"The paper's comparison: r = {comparison.r}, N = {comparison.N}, k = {comparison.k}",
        ["", "method", "from dual", "time", "vs pinv", "error e", "SNR dB"],
        [
            [each.label, each.method, each.dual, *_measured(each, baseline), decibels(each.snr_db)]
            for each in comparison.timings
        ],
        labels=3,
    )


def comparison_note(comparison: Comparison) -> str:
    timed = comparison.timed or (
        f"Timed on {comparison.r:,} samples of the audio in a random frame "
        f"({comparison.N:,} vectors, {comparison.k:,} lost)."
    )
    return f"{timed} Every method except pinv starts from a precomputed dual."


def paper_test_table(test: PaperTest) -> Table:
    baseline, published, rows = _pinv_seconds(test.timings), test.published, []
    for timing in test.timings:
        theirs = ["", "", ""]
        if timing.label:
            seconds, error = published[timing.label], published["e" + timing.label[1:]]
            time = duration(seconds) if seconds else "fails"
            theirs = [time, _speed_up(published["t3"], seconds), _error(error)]
        rows.append([timing.label, timing.method, *_measured(timing, baseline), *theirs])
    title = f"Test {test.number}: N = {test.N}, r = {test.r}, k = {test.k}"
    if test.scale != 1:
        title += " (the paper's figures are for {}, {}, {})".format(*SIZES[test.number])
    header = ["", "method", "time", "vs pinv", "e", "paper t", "vs pinv", "paper e"]
    return Table(title, header, rows, labels=2)


def paper_notes(scale: float) -> list[str]:
    sizes = (
        "These are the paper's sizes."
        if scale == 1
        else f"The sizes are scaled by {scale:g}, and the paper's figures are for its full sizes: "
        "they are not like for like. --scale 1 runs those."
    )
    return [
        sizes,
        f"The paper's times are from {HARDWARE}, so only ratios compare.",
        "t1, t2, t4 and t5 presuppose a known dual. With none, the fair rival is Cholesky.",
        "t1 and t4 are the iteration in blocks; step by step is as the paper writes it.",
        "e is the paper's error, the 2-norm of V*U - I: e1 in the row of t1, and so on.",
        "Tests 1-8 have Gaussian frames, and Z1 and Z2 are random_dual at scale 1. Test 9 has "
        "e1 eleven times, then e2 to er, and its Z1 weights e1 by 1/4, 1/4, 1/2, 0, ...",
    ]


def sweep_table(sweep: Sweep) -> Table:
    rows = []
    for (layout, burst, bits, loss), group in sweep.groups().items():
        medians = (
            median([getattr(row, name) for row in group])
            for name in ("snr_zero_fill_db", "snr_recovered_db")
        )
        exact = sum(row.exact for row in group) / len(group)
        setting = [layout, f"{burst:g}" if burst else "-", str(bits or "-"), f"{100 * loss:g}%"]
        rows.append([*setting, str(len(group)), f"{exact:.0%}", *map(decibels, medians)])
    header = ["layout", "burst", "bits", "loss", "runs", "exact", "zero-fill", "recovered"]
    return Table("Share of exact recoveries, and median SNR in dB", header, rows)


def median(values: Sequence[float]) -> float:
    with np.errstate(invalid="ignore"):
        return float(np.median(values))
