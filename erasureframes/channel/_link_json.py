"""A link's settings as JSON. The manual's page on formats is the specification."""

from __future__ import annotations

import base64
import json
from typing import Any

import numpy as np

from erasureframes._core import checks
from erasureframes._core.arrays import Array
from erasureframes.channel._layout import SHUFFLES
from erasureframes.channel._schemes import MAX_DENSE, BlockScheme, GaborScheme
from erasureframes.errors import InputError, TooLargeError
from erasureframes.frames import MatrixFrame
from erasureframes.gabor import window_values

FORMAT, VERSION = "erasureframes.link", 1
_GABOR = ("hop", "n_fft", "layout", "combs", "depth")


def dumps(scheme: GaborScheme | BlockScheme, settings: dict[str, Any], fingerprint: int) -> str:
    saved = {"format": FORMAT, "version": VERSION, "fingerprint": fingerprint}
    saved |= {name: settings[name] for name in ("bits", "channels", "seed")}
    if isinstance(scheme, GaborScheme):
        name, shuffles = settings["window"], scheme.layout.shuffles
        saved |= {"kind": "gabor", **{key: settings[key] for key in _GABOR}}
        saved |= {"window_name": name if isinstance(name, str | tuple) else None}
        saved |= {"window": scheme.window}
        if shuffles is not None:
            saved["shuffles"] = base64.b64encode(shuffles.astype("<u2").tobytes()).decode()
    elif scheme.matrix is None:
        raise TooLargeError(
            f"a link is saved with its frame's matrix, and the limit is {MAX_DENSE:,} real "
            f"coefficients in a block; pickle a link with {scheme.frame}"
        )
    else:
        saved |= {"kind": "block", "packet_size": scheme.blocks, "complex": scheme.is_complex}
        saved |= {"analysis": scheme.matrix}
    return json.dumps(saved, default=lambda value: value.tolist(), allow_nan=False)


def loads(text: str | bytes) -> tuple[dict[str, Any], Array | None, object]:
    """The arguments of `Link`, the scatter layout's table, and the fingerprint."""
    try:
        saved = json.loads(text)
        if saved["format"] != FORMAT:
            raise InputError(f"its format is {saved['format']!r:.40}")
        if saved["version"] != VERSION:
            raise InputError(f"it is of version {saved['version']!r:.20}, and we read {VERSION}")
        checks.choice("its kind", saved["kind"], ("gabor", "block"))
        settings = {name: saved[name] for name in ("bits", "channels", "seed")}
        if saved["kind"] == "block":
            return settings | _block(saved), None, saved["fingerprint"]
        settings |= {name: saved[name] for name in _GABOR} | {"window": _window(saved)}
        return settings, _shuffles(saved), saved["fingerprint"]
    except KeyError as error:
        raise InputError(f"this is no saved link: it has no {error}") from error
    except (TypeError, ValueError, RecursionError) as error:
        raise InputError(f"this is no saved link: {error}") from error


def _block(saved: dict[str, Any]) -> dict[str, Any]:
    rows = checks.as_array("analysis", saved["analysis"])
    rows = rows[::2] + 1j * rows[1::2] if saved["complex"] else rows
    return {"frame": MatrixFrame(rows.conj().T), "packet_size": saved["packet_size"]}


def _window(saved: dict[str, Any]) -> Any:
    """The name, if it gives the very same samples here."""
    samples, name = checks.as_array("window", saved["window"]), saved["window_name"]
    name = tuple(name) if isinstance(name, list) else name
    try:
        same = name is not None and np.array_equal(window_values(name, samples.size), samples)
    except InputError:
        same = False
    return name if same and samples.size == saved["n_fft"] else samples


def _shuffles(saved: dict[str, Any]) -> Array | None:
    if saved["layout"] != "scatter":
        return None
    table = np.frombuffer(base64.b64decode(saved["shuffles"], validate=True), "<u2")
    table = table.reshape(SHUFFLES, saved["n_fft"] // 2 + 1).astype(np.int32)
    if (np.sort(table) != np.arange(table.shape[1])).any():
        raise InputError("its shuffles are not permutations of the bins")
    return table
