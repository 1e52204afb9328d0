"""recover() beside SciPy's conjugate gradients, as the median and the worst of eight masks."""

from functools import partial

import numpy as np
import pywt
from scipy.sparse.linalg import LinearOperator, cg

import erasureframes as ef

from ._common import RATE, in_turns, long_audio, table, timed, times_as_fast
from .gabor import round_trip


def swt(x):
    return np.array(pywt.swt(x, "db4", 4, trim_approx=True, norm=True))


def iswt(c):
    return pywt.iswt(list(c), "db4", norm=True)


def plain_cg(analysis, synthesis, c, kept):
    b = synthesis(c * kept)
    operator = LinearOperator((len(b),) * 2, lambda v: synthesis(analysis(v) * kept), dtype=float)
    return cg(operator, b, rtol=1e-11)[0]


def mdcts(length):
    bases = (ef.basis("mdct", length, hop=hop) for hop in (128, 1024))
    return ef.union(*bases, ef.basis("identity", length))


#: Each frame, and the shares of its coefficients that are lost.
ROWS = {
    "ERB": (lambda n: ef.erb_frame(n, RATE), (0.01, 0.1, 0.25)),
    "constant-Q": (lambda n: ef.constant_q_frame(n, RATE), (0.01, 0.1)),
    "Hann 1024/256": (ef.GaborFrame, (0.3, 0.5)),
    "db4, CG on pywt": (lambda n: ef.from_pywt("db4", 4, n), (0.01, 0.1)),
    "bior4.4": (lambda n: ef.from_pywt("bior4.4", 4, n), (0.1,)),
    "two MDCTs and the identity": (mdcts, (0.01, 0.1)),
    "pywt.swt as an OperatorFrame": (lambda n: ef.OperatorFrame(swt, iswt, n, (5, n)), (0.01, 0.1)),
}


def run(options):
    x = long_audio(options.audio, (10 if options.long else 1) << 17)
    row = table(
        "Frame", "lost", "times as fast: median", "worst", "trips: median", "worst", "exact"
    )
    for name, (make, shares) in ROWS.items():
        for share in shares:
            if options.only and options.only not in f"{name} {share}":
                continue
            frame = make(len(x))
            transforms = (swt, iswt) if "pywt" in name else (frame.analysis, frame.synthesis)
            c, times, exact = frame.analysis(x), [], 0
            trip = timed(partial(round_trip, frame.analysis, frame.synthesis, x), 5)[0]
            for seed in range(options.masks):
                lost = np.empty_like(c, bool)
                lost[...] = np.random.default_rng(seed).random(frame.coef_shape) < share
                runs = partial(ef.recover, frame, c, lost), partial(plain_cg, *transforms, c, ~lost)
                rounds = 2 if trip < 0.05 and share < 0.05 else 1
                (ours, result), (theirs, _) = in_turns(dict(enumerate(runs)), rounds).values()
                times.append((ours, theirs))
                exact += result.exact
            ours, theirs = np.transpose(times)
            ratios = (times_as_fast(f(ours / theirs), 1) for f in (np.median, np.max))
            trips = (f"{f(ours) / trip:.0f}" for f in (np.median, np.max))
            row(name, f"{share:.0%}", *ratios, *trips, f"{exact} of {options.masks}")
