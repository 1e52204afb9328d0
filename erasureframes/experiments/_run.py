"""One simulation, a block at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from itertools import chain
from typing import Any, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from erasureframes._core import checks, parallel
from erasureframes._core.arrays import Array, Mask
from erasureframes._core.files import PathLike
from erasureframes.channel import Bernoulli, GilbertElliott, Link, LossModel, Trace
from erasureframes.errors import InputError
from erasureframes.experiments._frame_names import FrameArgument, choose_frame
from erasureframes.experiments._meter import STEP, Meter
from erasureframes.experiments._results import AudioExcerpt, Simulation
from erasureframes.experiments._transport import LinkTransport, Transport
from erasureframes.experiments._whole_frames import WholeFrameTransport, require_size
from erasureframes.frames import Erasures, Frame
from erasureframes.recovery import Fallback, Request, checked_budget

#: Told the work that is done, and the total if it is known.
Progress: TypeAlias = Callable[[int, int | None], object]
_BLOCK = 1 << 20  # coefficients that go through the link at a time
_EXCERPT_SECONDS = 8
_EXCERPT_SAMPLES = 1 << 20  # over all channels


class Run:
    """A channel, and three estimates to measure: without loss, without recovery, and ours."""

    def __init__(
        self,
        channels: int,
        rate: float,
        *,
        loss: float | LossModel | None = None,
        burst: float | None = None,
        trace: PathLike | ArrayLike | None = None,
        trace_interval: float | None = None,
        trace_column: str | int | None = None,
        frame: FrameArgument = None,
        fallback: Fallback = "conceal",
        budget: float | None = None,
        workers: int | None = None,
        **settings: Any,
    ) -> None:
        checks.number("rate", rate, low=1e-9)
        self._link = link = Link(channels=channels, **settings)
        self._model = loss_model(loss, burst, link.seed, trace, trace_interval, trace_column)
        self._rate, self._fallback, self._workers = rate, fallback, workers
        checks.choice("fallback", fallback, get_args(Fallback))
        self._budget = checked_budget(budget)
        self._frame = choose_frame(frame, link)
        if self._frame is not None and not callable(self._frame.source):
            require_size(self._frame.source, channels)
        keep = min(int(_EXCERPT_SECONDS * rate), _EXCERPT_SAMPLES // channels)
        self._meter = Meter(channels, max(keep, 4 * max(link.hop, STEP)), link.hop)
        self.block = link.hop * max(_BLOCK // (link.n_fft * channels), 16)

    def play(
        self, blocks: Iterable[Array], deliver: Callable[[Array, Array], object]
    ) -> Simulation:
        transport, blocks = self._transport(iter(blocks))
        with parallel.using(self._workers), closing(transport.carry(blocks)) as steps:
            for step in steps:
                self._meter.expect(step.original)
                self._meter.measure(
                    [step.no_loss, step.zero_fill, step.recovered], step.undetermined
                )
                self._meter.predict(step.recovered, step.error, step.undetermined)
                deliver(step.recovered, step.zero_fill)
        return self._result(transport)

    def _transport(self, blocks: Iterator[Array]) -> tuple[Transport, Iterable[Array]]:
        """Whether a frame is a block frame shows only once more audio than it holds has come."""
        channel = self._model, self._rate, self._fallback, self._budget
        if self._frame is None:
            return LinkTransport(self._link, *channel), blocks
        name, source, seen = self._frame.name, self._frame.source, []
        if not callable(source):
            for block in blocks:
                seen.append(block)
                if sum(each.shape[1] for each in seen) > source.length:
                    link = replace(self._link, block_frame=source)
                    return LinkTransport(link, *channel, name), chain(seen, blocks)
        return WholeFrameTransport(self._link, *channel, name, source=source), chain(seen, blocks)

    def _result(self, transport: Transport) -> Simulation:
        link, meter, model = self._link, self._meter, self._model
        lost, notes = (
            np.concatenate(transport.lost),
            [*model.notes] if isinstance(model, Trace) else [],
        )
        # Packets go on after the last sample, so a trace that covers the audio may still repeat.
        sample_ms = 1000 / self._rate
        packet_ms = link.hop * sample_ms if self._frame is None else None
        if (
            isinstance(model, Trace)
            and model.repeated
            and not model._lasts(meter.length * sample_ms, packet_ms)
        ):
            notes.append(
                f"The trace ({len(model.lost):,} entries) is shorter than the audio and repeats."
            )
        start, (original, zero_fill, recovered) = meter.excerpt()
        first = start // link.hop
        if self._frame is None:
            packets = lost[first:][: link.packet_count(original.shape[1])]
            erased = link._gabor_scheme().layout.erased(packets, first)
        else:
            erased = np.zeros(link.frame(original.shape[1]).coef_shape, bool)
        use, bands = transport.frame_use(original), []
        if meter.undetermined > meter.length / 2:
            frame, mask = (
                (use.frame, use.erased) if use else (link.frame(original.shape[1]), erased)
            )
            bands = [
                (low * self._rate, high * self._rate)
                for low, high in bands_of(frame, mask, self._budget)
            ]
        return Simulation(
            link=transport.link,
            rate=self._rate,
            length=meter.length,
            loss=str(model),
            fallback=self._fallback,
            lost=lost,
            snr_db=meter.snr_db(),
            undetermined_samples=meter.undetermined,
            undetermined_ranges=meter.ranges,
            method="+".join(transport.methods),
            recovery_seconds=transport.seconds,
            power=meter.power(),
            power_step=STEP,
            excerpt=AudioExcerpt(start, original, zero_fill, recovered, erased),
            notes=notes,
            frame=use,
            expected_snr_db=meter.expected_snr_db(),
            undetermined_bands=bands,
        )


def bands_of(frame: Frame, lost: Mask, budget: float | None) -> list[tuple[float, float]]:
    """The bands that these losses leave undetermined, where they say more than the flags do."""
    silence = np.zeros((1, *frame.coef_shape), frame._coef_dtype)
    return Request(budget=budget).run(frame, silence, Erasures(lost)).lasting_bands()


def loss_model(
    loss: float | LossModel | None,
    burst: float | None,
    seed: int,
    trace: Any = None,
    trace_interval: float | None = None,
    trace_column: str | int | None = None,
) -> LossModel:
    if trace_column is not None and not is_path(trace):
        raise InputError("a trace column needs a trace file")
    if trace is not None:
        if loss is not None or burst is not None:
            raise InputError(
                "a trace says which packets are lost, so give no loss or burst with it"
            )
        if isinstance(trace, Trace) and trace_interval is None:
            return trace
        if is_path(trace):
            return Trace.from_file(trace, column=trace_column, interval_ms=trace_interval)
        return Trace(trace.lost if isinstance(trace, Trace) else trace, interval_ms=trace_interval)
    if trace_interval is not None:
        raise InputError("a trace interval needs a trace")
    if isinstance(loss, LossModel):
        if burst is not None:
            raise InputError("a loss model has its own bursts, so give no burst with it")
        return loss
    share = 0.1 if loss is None else loss
    return Bernoulli(share, seed) if burst is None else GilbertElliott.from_mean(share, burst, seed)


def is_path(value: object) -> bool:
    return isinstance(value, str) or hasattr(value, "__fspath__")
