"""Audio through a lossy link."""

from __future__ import annotations

from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from erasureframes._core import checks
from erasureframes._core.arrays import Array, is_single, with_precision
from erasureframes._core.files import PathLike, require_writable
from erasureframes.audio import AudioReader, writer_like
from erasureframes.channel import LayoutName, LossModel
from erasureframes.errors import InputError
from erasureframes.experiments._frame_names import FrameArgument
from erasureframes.experiments._results import Simulation
from erasureframes.experiments._run import Progress, Run, is_path
from erasureframes.gabor import Window
from erasureframes.recovery import Fallback


def simulate(
    audio: ArrayLike,
    rate: float,
    *,
    frame: FrameArgument = None,
    packet_size: int = 256,
    loss: float | LossModel | None = None,
    burst: float | None = None,
    trace: PathLike | ArrayLike | None = None,
    trace_interval: float | None = None,
    trace_column: str | int | None = None,
    bits: int | None = None,
    layout: LayoutName = "comb",
    combs: int = 8,
    depth: int = 4,
    window: Window = "hann",
    hop: int = 256,
    n_fft: int = 1024,
    fallback: Fallback = "conceal",
    budget: float | None = None,
    seed: int = 0,
    workers: int | None = None,
) -> Simulation:
    """Send audio through a lossy link, recover it from what arrives, and measure the result.

    Parameters
    ----------
    audio : array_like, shape (samples,) or (channels, samples)
    rate : float
        Samples per second.
    frame : Frame, str or array_like, optional
        What the audio is sent as; by default the Gabor link. A frame that is shorter than the audio
        is a block frame, as in `Link`. A name as ``--frame`` takes it, such as "erb" or "cq,24",
        is a frame for each stretch of 2¹⁷ samples, so the audio may be of any length.
    packet_size : int
        Coefficients in a packet, for each channel, unless the frame is a long Gabor frame.
    loss : float or LossModel
        The share of packets that is lost, 0.1 by default, or a model.
    burst : float, optional
        The mean length of a burst, in packets. Without it, losses are independent.
    trace : path or array_like, optional
        Recorded losses, instead of `loss`.
    trace_interval : float, optional
        The milliseconds that an entry of the trace lasts. By default it is one packet.
    trace_column : str or int, optional
        The column of a trace file that is a table, as in `Trace.from_file`.
    bits, layout, combs, depth, window, hop, n_fft
        As in `Link`.
    fallback, budget, workers
        As in `Receiver`.
    seed : int
        For the losses and the scatter layout.

    Returns
    -------
    Simulation

    Raises
    ------
    InputError
        If the audio or a setting is not valid. A frame that is as long as the audio may have 2²⁵
        coefficients.
    MRCError
        With ``fallback="raise"``, if a sample is undetermined.

    Examples
    --------
    >>> result = simulate(np.sin(0.05 * np.arange(44100)), 44100, loss=0.2)
    >>> result.exact, result.snr_db["recovered"] > 250, result.snr_db["zero_fill"] < 20
    (True, True, True)
    """
    samples = checks.floats("audio", audio)
    if samples.ndim not in (1, 2) or not samples.size:
        raise InputError(f"audio has shape {samples.shape}, expected (channels, samples) or 1-D")
    rows = np.atleast_2d(samples)
    if len(rows) > max(rows.shape[1], 64):
        raise InputError(
            f"audio has shape {samples.shape}, expected (channels, samples); "
            "if the last axis is the audio channel, pass audio.T"
        )
    checks.finite("audio", samples)
    run = Run(
        len(rows),
        rate,
        frame=frame,
        packet_size=packet_size,
        loss=loss,
        burst=burst,
        trace=trace,
        trace_interval=trace_interval,
        trace_column=trace_column,
        fallback=fallback,
        budget=budget,
        workers=workers,
        bits=bits,
        layout=layout,
        combs=combs,
        depth=depth,
        window=window,
        hop=hop,
        n_fft=n_fft,
        seed=seed,
    )
    pieces: list[Array] = []
    blocks = (rows[:, start : start + run.block] for start in range(0, rows.shape[1], run.block))
    result = run.play(blocks, lambda *signals: pieces.append(np.stack(signals)))
    whole = with_precision(np.concatenate(pieces, axis=-1), single=is_single(samples))
    recovered, zero_fill = whole.reshape(2, *samples.shape)
    return replace(result, recovered=recovered, zero_fill=zero_fill)


def simulate_file(
    path: PathLike,
    output: PathLike | None = None,
    *,
    progress: Progress | None = None,
    **options: Any,
) -> Simulation:
    """`simulate` on a file of any length, a block at a time. `options` are its keywords.

    `output` gets the recovered audio, with the input's rate, channels, length and, where its
    format allows, sample type. It appears only once it is complete. `progress` is called with the
    samples that are done, and their total if the header gives one.

    Returns
    -------
    Simulation
        Without the whole signals.

    Raises
    ------
    InputError, MRCError
        As `simulate` does, and if a file cannot be read or written.
    """
    if output is not None:
        inputs: list[Any] = [options.get("trace"), options.get("frame")]
        require_writable(output, [path, *filter(is_path, inputs)])
    with ExitStack() as stack:
        reader = stack.enter_context(AudioReader(path))
        run = Run(reader.channels, reader.rate, **options)
        writer = None if output is None else stack.enter_context(writer_like(output, reader))
        done = 0

        def deliver(recovered: Array, _: Array) -> None:
            nonlocal done
            done += recovered.shape[1]
            if writer is not None:
                writer.write(recovered)
            if progress is not None:
                progress(done, reader.length)

        result = run.play(reader.blocks(run.block), deliver)
    return replace(result, notes=[*reader.notes, *result.notes, *(writer.notes if writer else ())])
