"""``erasureframes demo``."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Option


def demo(
    out: Annotated[
        Path, Option(metavar="DIR", help="The folder for the audio and the picture.")
    ] = Path("erasureframes-demo"),
) -> None:
    """Recover a built-in clip, and time the paper's methods."""
    from erasureframes._core.files import make_folder
    from erasureframes.experiments import run_demo
    from erasureframes.report import print_demo, write_demo

    make_folder(out)
    result = run_demo()
    print_demo(result, write_demo(result, out))
