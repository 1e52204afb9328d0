"""Seeded cases for the promise: a frame, a loss, a signal and a noise, each drawn from one number.

Only the public interface is used, so the cases hold for any solver.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse
from scipy.signal import get_window

import erasureframes as ef
from tests.helpers.oracles import comb_mask, is_real, noise_like, weakly_seen, within
from tests.helpers.peers import peer

SVD_LENGTH = 400  # up to here an SVD of the frame's matrix takes a small part of a second
SMALL, MEDIUM, FULL = range(3)  # for an SVD; for losses that are slow to solve; for all others


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def between(rng, size, *ranges):
    """A whole number from the range of this size."""
    return int(rng.integers(*ranges[size]))


# Frames


@dataclass(frozen=True)
class Specimen:
    """A frame, with what the losses and the bound on the flags need to know of its geometry."""

    frame: ef.Frame
    text: str
    width: int  # the length of its longest vector; a tone at a multiple of 1 / width is on a bin
    times: np.ndarray | None = None  # where each vector is centred, if the frame cannot say

    def centres(self):
        times = self.frame.times() if self.times is None else self.times
        return np.broadcast_to(times, self.frame.coef_shape)


def specimen(make, *arguments, width, **options):
    words = [*map(repr, arguments), *(f"{name}={value!r}" for name, value in options.items())]
    return Specimen(make(*arguments, **options), f"{make.__name__}({', '.join(words)})", width)


def gabor_sizes(rng, size):
    if size == SMALL:
        return int(rng.integers(200, 300)), pick(rng, 16, 32)
    n_fft = pick(rng, 64, 128) if size == MEDIUM else pick(rng, 64, 128, 256, 512, 1024)
    windows = int(rng.integers(30, 60 if n_fft > 256 or size == MEDIUM else 150))
    return n_fft * windows + int(rng.integers(50)), n_fft


def gabor(real, boundary):
    def draw(rng, size):
        length, n_fft = gabor_sizes(rng, size)
        window = pick(rng, "hann", "hann", "blackman", "hamming", ("kaiser", 8))
        options = {"real": real, "boundary": boundary, "phase": pick(rng, "timeinv", "freqinv")}
        return specimen(ef.GaborFrame, length, window, n_fft // 4, n_fft, width=n_fft, **options)

    return draw


def padded_gabor(rng, size):
    length, n_fft = gabor_sizes(rng, size)
    mode = pick(rng, "reflect", "reflect", "wrap")
    return specimen(ef.from_librosa, length, n_fft, width=n_fft, pad_mode=mode)


def nonstationary(rng, size):
    """Hann windows of two lengths in turns, each a quarter of its length after the last."""
    short, real = pick(rng, 32, 64, 128) if size == FULL else 16, pick(rng, True, True, False)
    runs = rng.integers(4, 8, 6) if size == SMALL else rng.integers(8, 20, 12)
    sizes = np.repeat(np.resize([short, 2 * short], len(runs)), runs)
    positions = np.cumsum(sizes // 4)
    length, windows = int(positions[-1]), [get_window("hann", size) for size in sizes]
    frame = ef.NonstationaryGaborFrame(length, windows, positions % length, sizes, real=real)
    text = f"{length} samples under Hann {short} and {2 * short}, in runs of {runs}, real={real}"
    return Specimen(frame, text, 2 * short)


def filter_bank(make, **options):
    def draw(rng, size):
        length = between(rng, size, (200, 300), (500, 800), (4000, 16000))
        return specimen(make, length, (2000, 4000, 16000)[size], width=length, **options)

    return draw


def wavelets(*names):
    def draw(rng, size):
        name, level = pick(rng, *names), between(rng, size, (2, 5), (2, 4), (2, 5))
        length = 16 * between(rng, size, (10, 20), (30, 45), (200, 600))
        width = (peer("pywt").Wavelet(name).dec_len - 1) * (2**level - 1) + 1
        return specimen(ef.from_pywt, name, level, length, width=width)

    return draw


def basis(rng, size):
    name = pick(rng, "identity", "dft", "dct", "dst", "mdct")
    length = 64 * between(rng, size, (2, 6), (10, 50), (50, 400))
    if name == "mdct":
        return specimen(ef.basis, name, length, width=64, hop=32)
    return specimen(ef.basis, name, length, width=1 if name == "identity" else length)


def union(rng, size):
    hop = pick(rng, 32, 64) if size == FULL else 16
    length = hop * between(rng, size, (10, 20), (40, 60), (60, 150))
    members = [ef.basis("identity", length), *(ef.basis("mdct", length, hop=h) for h in (hop, 8))]
    text = f"the identity and MDCTs with hops {hop} and 8, of {length} samples"
    if pick(rng, True, False):
        members.append(ef.GaborFrame(length, "hann", hop // 2, 2 * hop, boundary="periodic"))
        text += f", and Hann {2 * hop}/{hop // 2}"
    return Specimen(ef.union(*members), text, 2 * hop)


def matrix(rng, size):
    length, real = (
        2 * int(rng.integers(20, 60 if size == SMALL else 150)) + 1,
        pick(rng, True, False),
    )
    count = int(length * rng.uniform(1.3, 2.5))
    make = pick(rng, ef.random_frame, ef.random_tight_frame, ef.harmonic_frame)
    options = {} if make is ef.harmonic_frame else {"rng": int(rng.integers(1000))}
    return specimen(make, length, count, width=length, real=real, **options)


def operator(rng, size):
    """Frames of which the library knows nothing but two functions."""
    length = between(rng, size, (100, 200), (600, 1000), (1500, 4000))
    if pick(rng, True, False):
        inner = ef.GaborFrame(length, "hann", 8, 32)
        frame = ef.OperatorFrame(inner.analysis, inner.synthesis, length, inner.coef_shape)
        return Specimen(frame, f"Hann 32/8 of {length} samples, as functions", 32, inner.times())
    shape, offsets = (length, length), range(-4, 5)
    filters = [
        scipy.sparse.diags([rng.standard_normal(length - abs(k)) for k in offsets], offsets, shape)
        for _ in range(4)
    ]
    frame = ef.from_operator(scipy.sparse.vstack(filters).tocsr())
    text = f"four sparse matrices of nine random diagonals, of {length} samples"
    return Specimen(frame, text, 9, np.tile(np.arange(length), 4))


# Losses


@dataclass(frozen=True)
class Loss:
    lost: np.ndarray
    damage: np.ndarray  # the part of the loss that the redundancy may be unable to make up for
    frequency: float  # in cycles per sample: that of a tone which lies in the lost cells
    text: str


def gabor_loss(drawn, kind, rng):
    """Rows, columns and rectangles of the time-frequency plane, alone or among lighter losses."""
    frame = drawn.frame
    bins, columns = shape = frame.coef_shape
    light, damage = np.zeros(shape, bool), np.zeros(shape, bool)
    low, first = int(rng.integers(bins - 4)), int(rng.integers(columns - 8))
    height, span = 1, 0
    if "columns" in kind:
        gone = rng.random(columns) < 0.05
        light[:, gone] = True
        damage[:, gone & (np.roll(gone, 1) | np.roll(gone, -1))] = True
        damage[:, [0, -1]] |= gone[[0, -1]]
    if "combs" in kind:
        light |= comb_mask(shape, 8, rng.uniform(0.05, 0.2), rng, frame.real)
    if "few" in kind or "scattered" in kind:
        light |= rng.random(shape) < (0.002 if "few" in kind else rng.uniform(0.03, 0.15))
    if "heavy" in kind:
        light |= rng.random(shape) < rng.uniform(0.2, 0.35)
    if "row" in kind:
        light[low] = True
    if "gap" in kind:
        low, height, span = 0, bins, int(rng.integers(3, 12))
    if "notch" in kind:
        height, first, span = pick(rng, 3, 3, 4, 5, 9), 0, columns
    if "patch" in kind:
        height, span = int(rng.integers(8, 30)), int(rng.integers(6, 30))
    if "strip" in kind:
        height, span = pick(rng, 3, 5), columns // 3
    if "band" in kind:
        low, height, span = bins // 2, bins, min(90, columns // 3)
    damage[low : low + height, first : first + span] = True
    high = min(low + height, bins) - 1
    text = f"bins {low} to {high} of {span} columns from {first}" if span else f"aimed at bin {low}"
    return Loss(light | damage, damage, (low + high) / 2 / frame.n_fft, text)


def any_loss(drawn, kind, rng):
    """Losses for any frame. A notch is the cells in which a tone is strongest."""
    frame = drawn.frame
    shape, length = frame.coef_shape, frame.length
    frequency = max(round(rng.uniform(0.02, 0.45) * drawn.width), 1) / max(drawn.width, 3)
    light, damage, text = np.zeros(shape, bool), np.zeros(shape, bool), ""
    if "few" in kind or "scattered" in kind:
        light |= rng.random(shape) < (0.002 if "few" in kind else rng.uniform(0.02, 0.08))
    if "notch" in kind or "patch" in kind:
        phases = 2 * np.pi * frequency * np.arange(length) + np.array([[0], [np.pi / 2]])
        strength, share = np.hypot(*np.abs(frame.analysis(np.cos(phases)))), pick(rng, 0.9, 0.3)
        damage = strength >= share * strength.max()
        text = f"the cells with {share} of the tone's largest coefficient, "
    if "gap" in kind or "patch" in kind:
        span = int(min(drawn.width * rng.uniform(0.5, 3) + 4, length / 8))
        first = int(rng.integers(length - span))
        during = (first <= drawn.centres()) & (drawn.centres() < first + span)
        damage = during & damage if "patch" in kind else during
        text += f"{span} samples from {first}, "
    if "burst" in kind:
        count = int(rng.uniform(0.01, 0.5) * damage.size) + 1
        first = int(rng.integers(damage.size - count))
        damage.flat[first : first + count] = True
        text = f"{count} coefficients from {first}, "
    if "single" in kind:
        damage.flat[rng.integers(damage.size, size=3)] = True
    return Loss(light | damage, damage, frequency, text.removesuffix(", "))


# Families


@dataclass(frozen=True)
class Family:
    """How to draw a kind of frame, and which losses to try on it at full and at small size."""

    frame: Callable[..., Specimen]
    loss: Callable[..., Loss]
    full: tuple[str, ...]
    small: tuple[str, ...]
    slow: tuple[str, ...] = ()  # those of `full` that take seconds, and so get a medium size
    reach: float = 2  # how far the flags may lie from the damage, in lengths of the longest vector


GABOR_LOSSES = (
    *("columns", "combs", "few", "scattered", "heavy", "row", "combs gap", "scattered gap"),
    *("notch", "notch combs", "strip", "patch scattered", "band columns"),
)
LIGHT = ("few", "scattered")
LOCAL = ("gap", "scattered gap", "patch")


def gabor_family(frame):
    small = ("notch", "notch combs", "scattered gap")
    return Family(frame, gabor_loss, GABOR_LOSSES, small, slow=("notch combs",))


FAMILIES = {
    "gabor": gabor_family(gabor(True, "zero")),
    "gabor_periodic": gabor_family(gabor(True, "periodic")),
    "gabor_complex": gabor_family(gabor(False, "zero")),
    "gabor_complex_periodic": gabor_family(gabor(False, "periodic")),
    "gabor_padded": gabor_family(padded_gabor),
    "nonstationary": Family(
        nonstationary, any_loss, (*LIGHT, *LOCAL), ("notch", *LOCAL), slow=LOCAL
    ),
    "erb": Family(
        filter_bank(ef.erb_frame), any_loss, (*LIGHT, "notch"), ("notch", *LOCAL), slow=("notch",)
    ),
    "constant_q": Family(
        filter_bank(ef.constant_q_frame, fmin=100.0, bins_per_octave=12),
        any_loss,
        (*LIGHT, "notch"),
        ("notch", *LOCAL),
        slow=("notch",),
    ),
    "orthogonal_wavelets": Family(
        wavelets("haar", "db2", "db4", "sym4"), any_loss, (*LIGHT, *LOCAL), ("notch", *LOCAL)
    ),
    "biorthogonal_wavelets": Family(
        wavelets("bior2.2", "bior4.4", "rbio2.2"),
        any_loss,
        (*LIGHT, *LOCAL),
        ("notch", *LOCAL),
        slow=LOCAL,
    ),
    "basis": Family(basis, any_loss, ("single", "notch"), ("single", "notch", "burst")),
    "union": Family(union, any_loss, (*LIGHT, *LOCAL), ("notch", "burst", *LOCAL), slow=LOCAL),
    "matrix": Family(matrix, any_loss, ("scattered", "burst", "notch"), ("burst", "notch")),
    "operator": Family(operator, any_loss, (*LIGHT, "gap"), ("notch", *LOCAL)),
}
SIGNALS = ("white", "in the lost cells", "tone", "tone over a quiet floor")
#: Decibels under the RMS of the coefficients, or the precision of coefficients without noise.
NOISES = ("double", "double", "double", "single", 40, 60, 60, 80, 100)


# Cases


def draw_signal(frame, loss, kind, rng):
    """A signal with a peak of 1."""
    real = is_real(frame)
    x = noise_like(rng, frame.length, real)
    if kind == "in the lost cells" and loss.lost.any():
        c = frame.analysis(x)
        cells = loss.damage if loss.damage.any() else loss.lost
        aimed = frame.dual().synthesis(noise_like(rng, c.shape, np.isrealobj(c)) * cells)
        x = aimed if aimed.any() else x
    elif "tone" in kind:
        tone = np.exp(2j * np.pi * (loss.frequency * np.arange(frame.length) + rng.random()))
        x = (tone.real if real else tone) + (0.03 * x if "floor" in kind else 0)
    return x / np.abs(x).max()


def family_of(seed):
    """The families take turns, so that any run of seeds has them all."""
    return list(FAMILIES)[seed % len(FAMILIES)]


class Case:
    """All that one seed stands for. `received` has NaN in the lost slots."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.seed, self.family = seed, FAMILIES[family_of(seed)]
        # Noises and signals take turns too, in cycles that have no factor in common.
        turn = seed // len(FAMILIES) + seed % len(FAMILIES)
        self.noise, self.signal_kind = NOISES[turn % len(NOISES)], SIGNALS[turn % len(SIGNALS)]
        small = rng.random() < 0.3
        self.loss_kind = pick(rng, *(self.family.small if small else self.family.full))
        size = SMALL if small else MEDIUM if self.loss_kind in self.family.slow else FULL
        self.specimen = self.family.frame(rng, size)
        self.frame = frame = self.specimen.frame
        self.loss = self.family.loss(self.specimen, self.loss_kind, rng)
        self.x = draw_signal(frame, self.loss, self.signal_kind, rng)

        c, self.level = frame.analysis(self.x), 0.0
        self.relative_noise = 0.0
        self.errors = np.zeros_like(c)
        if self.noise == "single":
            c = c.astype(np.float32 if np.isrealobj(c) else np.complex64)
            self.relative_noise = float(np.finfo(np.float32).eps)
        elif self.noise != "double":
            self.relative_noise = 10 ** (-self.noise / 20)
            self.level = self.relative_noise * float(np.sqrt(np.mean(np.abs(c) ** 2)))
            white = noise_like(rng, c.shape, np.isrealobj(c))
            self.errors = self.level * white / (1 if np.isrealobj(c) else np.sqrt(2))
            c = c + self.errors
        c[self.loss.lost] = np.nan
        self.received = c

    def may_be_flagged(self):
        """The samples for which a flag is excused: by an SVD, or else by the damage near them."""
        frame, loss = self.frame, self.loss
        if frame.length <= SVD_LENGTH:
            # Noise that is amplified to 1 % of the signal's RMS may have peaks near the promise.
            condition = 1e-2 / max(self.relative_noise, 1e-5)
            return weakly_seen(frame, loss.lost, max(condition, 2))
        if self.specimen.width == frame.length:  # every vector reaches every sample
            return np.full(frame.length, loss.damage.any())
        distance = self.family.reach * self.specimen.width
        return within(distance, self.specimen.centres()[loss.damage], frame.length)

    def __str__(self):
        lost, tonal = self.loss.lost, "tone" in self.signal_kind
        loss = ", ".join(filter(None, [self.loss_kind, self.loss.text]))
        noise = f"{self.noise} dB, RMS {self.level:.3g}" if self.level else f"none, {self.noise}"
        return "\n".join(
            [
                f"rerun:  ERASUREFRAMES_SEEDS={self.seed}",
                f"frame:  {family_of(self.seed)}, {self.specimen.text}",
                f"loss:   {loss}; {lost.sum()} of {lost.size} coefficients",
                f"signal: {self.signal_kind}" + tonal * f", {self.loss.frequency:.6g} per sample",
                f"noise:  {noise}",
            ]
        )
