"""``erasureframes sweep``."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from erasureframes.cli import _options as shared
from erasureframes.errors import InputError


def sweep(
    files: Annotated[list[Path], Argument(metavar="IN...", help="One or more clean audio files.")],
    frame: shared.Frame = "gabor",
    packet_size: shared.PacketSize = 256,
    loss: Annotated[
        str, Option(metavar="RATE,...", help="The shares of packets lost, such as 5%,10%.")
    ] = "0.05,0.1,0.3",
    burst: Annotated[
        str,
        Option(
            metavar="MEAN,...",
            help="The mean lengths of a burst of losses, in packets. none means independent "
            "losses.",
        ),
    ] = "none",
    layout: Annotated[
        str,
        Option(
            metavar="NAME,...",
            help="What a packet carries: comb, column or scatter, as in simulate.",
        ),
    ] = "comb",
    bits: Annotated[
        str,
        Option(metavar="N,...", help="The bits for each value sent. none means no quantisation."),
    ] = "none",
    trials: Annotated[
        int,
        Option(
            metavar="N",
            help="Run each combination N times on each file, with different random losses.",
        ),
    ] = 3,
    jobs: Annotated[
        int, Option(metavar="N", help="The number of processes. -1 uses every core.")
    ] = 1,
    combs: shared.Combs = 8,
    depth: shared.Depth = 4,
    window: shared.Window = "hann",
    hop: shared.Hop = 256,
    n_fft: shared.NFft = 1024,
    fallback: Annotated[
        str,
        Option(
            metavar="conceal|min-norm",
            help="What to do with samples that cannot be recovered: estimate them from the sound "
            "around them (conceal), or use least squares (min-norm).",
        ),
    ] = "conceal",
    budget: shared.Budget = None,
    seed: shared.Seed = 0,
    csv: Annotated[
        Path | None, Option(metavar="FILE", help="Write a CSV file with one row for each run.")
    ] = None,
    plot: shared.Plot = None,
) -> None:
    """Run many simulations, to compare settings.

    --loss, --burst, --layout and --bits take lists separated by commas. Every combination is run
    on every file. Prints how often recovery was exact, and the median SNR.
    """
    from erasureframes import experiments
    from erasureframes._core.files import require_writable
    from erasureframes.report import _figures, _tables, _terminal, plot_sweep, write_csv

    if csv is not None:
        require_writable(csv, [*files, frame])
    if plot is not None:
        _figures.require_picture(plot, [*files, csv])
    with _terminal.progress_bar("Sweeping") as progress:
        result = experiments.sweep(
            files,
            frame=frame,
            packet_size=packet_size,
            loss=shared.listed("--loss", loss, shared.share),
            burst=shared.listed("--burst", burst, shared.or_none(float)),
            layout=shared.listed("--layout", layout, str),
            bits=shared.listed("--bits", bits, shared.or_none(int)),
            trials=trials,
            jobs=jobs,
            seed=seed,
            fallback=fallback,
            budget=budget,
            progress=progress,
            combs=combs,
            depth=depth,
            window=shared.window_argument(window),
            hop=hop,
            n_fft=n_fft,
        )
    if result.rows:
        if csv is not None:
            write_csv(result, csv)
        if plot is not None:
            _figures.save(_figures.figure_of(plot_sweep, result), plot)
        _terminal.print_tables(_tables.sweep_table(result))
        _terminal.say(*(f"Wrote {path}" for path in (csv, plot) if path))
    if result.failures:
        kept = "\nThe results of the other files were kept." if result.rows else ""
        raise InputError("\n".join(result.failures.values()) + kept)
