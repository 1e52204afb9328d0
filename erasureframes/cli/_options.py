"""Options that several commands share, and the parsers of their values."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, TypeVar

from typer import Argument, Option

from erasureframes.errors import InputError

Value = TypeVar("Value")

AudioFile = Annotated[
    Path, Argument(metavar="IN", help="Any audio file that libsndfile or ffmpeg reads.")
]
TraceColumn = Annotated[
    str | None, Option(metavar="NAME", help="A table's column: its heading, or its number.")
]
Report = Annotated[
    Path | None, Option(metavar="FILE.html", help="Write a page with audio and plots.")
]
Frame = Annotated[
    str,
    Option(
        metavar="NAME",
        help="gabor, ltfatpy, erb, cq[,BINS], wavelet[,NAME,LEVEL], block[,R,N], or a .npy or .mat "
        "file with an (r, N) matrix.",
    ),
]
PacketSize = Annotated[int, Option(metavar="N", help="Coefficients in a packet, unless Gabor.")]
Combs = Annotated[int, Option(metavar="N", help="Combs that a column is split into.")]
Depth = Annotated[int, Option(metavar="N", help="Packets between the combs of a column.")]
Window = Annotated[str, Option(metavar="NAME", help="A SciPy window, as in hann or kaiser,8.")]
Hop = Annotated[int, Option(metavar="N", help="Samples from one column to the next.")]
NFft = Annotated[int, Option(metavar="N", help="The window's length and the FFT's size.")]
Seed = Annotated[int, Option(metavar="N", help="The seed of everything random.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object instead of tables.")]
Plot = Annotated[Path | None, Option(metavar="FILE", help="Write a plot (.png, .svg or .pdf).")]


def share(text: str) -> float:
    """A loss rate from "0.1" or "10%"."""
    try:
        value = float(text.strip().removesuffix("%")) / (100 if "%" in text else 1)
    except ValueError:
        value = -1
    if not 0 <= value <= 1:
        raise InputError(
            f"--loss is {text!r}, expected a fraction from 0 to 1 or a percentage: 0.1 or 10%"
        )
    return value


def window_argument(text: str) -> str | tuple[str | float, ...]:
    name, _, parameters = text.partition(",")
    return (name, *listed("--window", parameters, float)) if parameters else name


def column_argument(text: str | None) -> str | int | None:
    return int(text) if text is not None and text.isdecimal() else text


def listed(option: str, text: str, parse: Callable[[str], Value]) -> list[Value]:
    """The values in a list that commas separate."""
    values = []
    for item in text.split(","):
        try:
            values.append(parse(item.strip()))
        except InputError:
            raise
        except ValueError:
            raise InputError(
                f"{option} is {text!r}, and {item!r} is no valid value for it"
            ) from None
    return values


def or_none(parse: Callable[[str], Value]) -> Callable[[str], Value | None]:
    return lambda text: None if text.lower() == "none" else parse(text)
