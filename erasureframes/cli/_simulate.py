"""``erasureframes simulate``."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Option

from erasureframes.cli import _options as shared


def simulate(
    file: shared.AudioFile,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="OUT", help="Write the recovered audio.")
    ] = None,
    frame: shared.Frame = "gabor",
    packet_size: shared.PacketSize = 256,
    loss: Annotated[
        str | None, Option(metavar="RATE", help="Packets lost, as 0.1 or 10%.  [default: 0.1]")
    ] = None,
    burst: Annotated[
        float | None, Option(metavar="MEAN", help="Lose packets in bursts of this mean length.")
    ] = None,
    trace: Annotated[
        Path | None,
        Option(metavar="FILE", help="Replay recorded losses: text, a table, .npy or G.192."),
    ] = None,
    trace_interval: Annotated[
        float | None, Option(metavar="MS", help="How long a trace's entry lasts, if not a packet.")
    ] = None,
    trace_column: shared.TraceColumn = None,
    bits: Annotated[
        int | None, Option(metavar="N", help="Quantise each part of a coefficient to N bits.")
    ] = None,
    layout: Annotated[
        str, Option(metavar="comb|column|scatter", help="What a packet carries.")
    ] = "comb",
    combs: shared.Combs = 8,
    depth: shared.Depth = 4,
    window: shared.Window = "hann",
    hop: shared.Hop = 256,
    n_fft: shared.NFft = 1024,
    fallback: Annotated[
        str, Option(metavar="conceal|min-norm|raise", help="For samples that are undetermined.")
    ] = "conceal",
    seed: shared.Seed = 0,
    compare: Annotated[
        bool, Option("--compare", help="Also time the paper's methods on an excerpt.")
    ] = False,
    report: shared.Report = None,
    as_json: shared.Json = False,
) -> None:
    """Damage a clean audio file on a simulated lossy link, and recover it.

    To mend a recording that is already damaged, use the repair command instead.
    """
    from erasureframes._core.files import require_writable
    from erasureframes.experiments import compare_run, simulate_file
    from erasureframes.report import _terminal, write_report

    if report is not None:
        require_writable(report, [file, output, trace, frame])
    with _terminal.progress_bar("Simulating") as progress:
        run = simulate_file(
            file,
            output,
            progress=progress,
            frame=frame,
            packet_size=packet_size,
            loss=None if loss is None else shared.share(loss),
            burst=burst,
            trace=trace,
            trace_interval=trace_interval,
            trace_column=shared.column_argument(trace_column),
            bits=bits,
            layout=layout,
            combs=combs,
            depth=depth,
            window=shared.window_argument(window),
            hop=hop,
            n_fft=n_fft,
            fallback=fallback,
            seed=seed,
        )
    comparison = compare_run(run, seed=seed) if compare or report else None
    if report is not None:
        write_report(run, report, title=file.name, comparison=comparison)
    shown = comparison if compare else None
    if as_json:
        _terminal.print_json(run.to_dict() | ({"comparison": shown.to_dict()} if shown else {}))
    else:
        _terminal.print_simulation(str(file), run, shown)
        _terminal.say(*(f"Wrote {path}" for path in (output, report) if path))
