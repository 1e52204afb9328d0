"""``erasureframes demo``."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Option


def demo(
    out: Annotated[
        Path, Option(metavar="DIR", help="Write the WAV files and the picture to this folder.")
    ] = Path("erasureframes-demo"),
) -> None:
    """Show recovery from packet loss on a built-in clip.

    Sends the clip over three simulated links that lose packets, recovers it, and writes audio
    files to compare. Also times the methods of the paper behind this library.
    """
    from erasureframes._core.files import make_folder
    from erasureframes.experiments import run_demo
    from erasureframes.report import print_demo, write_demo

    make_folder(out)
    result = run_demo()
    print_demo(result, write_demo(result, out))
