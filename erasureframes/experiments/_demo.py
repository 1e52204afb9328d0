"""The demonstration: one clip over three links, and the paper's comparison."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from erasureframes.channel import Link
from erasureframes.experiments._compare import Comparison, compare_run
from erasureframes.experiments._results import Simulation
from erasureframes.experiments._simulate import simulate
from erasureframes.experiments._synthesis import plucks

RATE = 44100
_SECONDS = 2.5
_BURST = slice(215, 223)  # packets


@dataclass(frozen=True)
class Demo:
    exact: Simulation
    quantised: Simulation
    burst: Simulation
    comparison: Comparison

    @property
    def runs(self) -> dict[str, Simulation]:
        return {
            "20% lost": self.exact,
            "20% lost, 16 bits": self.quantised,
            "8 lost in a row": self.burst,
        }


def run_demo() -> Demo:
    audio = np.rint(plucks(_SECONDS, RATE) * 2**15) / 2**15
    outage = np.zeros(Link(layout="column").packet_count(len(audio)), bool)
    outage[_BURST] = True
    exact = simulate(audio, RATE, loss=0.2)
    return Demo(
        exact=exact,
        quantised=simulate(audio, RATE, loss=0.2, bits=16),
        burst=simulate(audio, RATE, trace=outage, layout="column"),
        comparison=compare_run(exact),
    )
