"""``erasureframes paper``."""

from __future__ import annotations

from typing import Annotated

from typer import Option

from erasureframes.cli import _options as shared


def paper(
    tests: Annotated[
        str, Option(metavar="N,...", help="Which of the paper's nine tests to run.")
    ] = "1,2,3,4,5,6,7,8,9",
    scale: Annotated[
        float,
        Option(
            metavar="S",
            help="Multiply every size by S, for a quicker run. 1 runs the paper's sizes.",
        ),
    ] = 0.25,
    seed: shared.Seed = 0,
    plot: shared.Plot = None,
    as_json: shared.Json = False,
) -> None:
    """Repeat the paper's timing experiment.

    The paper is "Constructions of dual frames compensating for erasures with implementation", by
    Arambasic and Stoeva. Its Table 1 times ways to invert a transform that has lost some of its
    coefficients. This command runs those tests, and prints the results beside the published ones.
    """
    from erasureframes.experiments import paper_table
    from erasureframes.report import _figures, _tables, _terminal, plot_paper

    if plot is not None:
        _figures.require_picture(plot)
    with _terminal.progress_bar("Timing") as progress:
        numbers = shared.listed("--tests", tests, int)
        results = paper_table(numbers, scale=scale, seed=seed, progress=progress)
    notes = _tables.paper_notes(scale)
    if as_json:
        table = [test.to_dict() for test in results]
        _terminal.print_json({"scale": scale, "notes": notes, "tests": table})
    else:
        for test in results:
            _terminal.print_tables(_tables.paper_test_table(test))
        _terminal.print_legend(_tables.PAPER_LEGEND)
        _terminal.say(*notes)
    if plot is not None:
        _figures.save(_figures.figure_of(plot_paper, results), plot)
