"""Seeded cases that are aimed at the verdict with noise: small frames, and quantised links."""

from typing import NamedTuple

import numpy as np
from scipy.signal import get_window

import erasureframes as ef
from tests.helpers.campaign import pick
from tests.helpers.oracles import deviation, is_real, noise_like, reduced_matrix, white_noise


class Verdict(NamedTuple):
    """How one case came out. Each figure is over the promise's bound, or the signal's peak."""

    text: str
    error: float  # the largest of a sample that is not flagged
    deviation: float  # the largest true one, by an SVD; for a link, the largest error
    flagged: bool
    loudness: float


def at_the_limit(rng):
    """A matrix that has lost all its spare vectors, or all but one or two."""
    length = int(pick(rng, 3, 5, 9, 16, 32, 32))
    count = length + max(length // 2, 2)
    make = pick(rng, ef.random_tight_frame, ef.random_frame, ef.systematic_frame, ef.harmonic_frame)
    options = {"rng": rng} if make in (ef.random_tight_frame, ef.random_frame) else {}
    if make is not ef.systematic_frame:
        options["real"] = bool(rng.integers(3)) and (length % 2 == 1 or "rng" in options)
    frame, spare = make(length, count, **options), pick(rng, 0, 0, 1, 2)
    return frame, rng.permutation(count) < count - length - spare, f"{make.__name__} {length}"


def unequal_weights(rng):
    """Two bases, of which the stronger loses some vectors or all."""
    length, weight = int(pick(rng, 3, 16, 32)), 10 ** -rng.uniform(0, 5)
    bases = [ef.basis("identity", length), ef.basis(pick(rng, "identity", "dct"), length)]
    frame = ef.union(*bases, weights=[1, weight])
    frame = pick(rng, frame, ef.MatrixFrame(frame.to_matrix()))
    lost = np.append(rng.random(length) < pick(rng, 0.1, 0.5, 1), np.zeros(length, bool))
    return frame, lost.reshape(frame.coef_shape), f"two bases of {length}, weight {weight:.2g}"


def little_overlap(rng):
    width, name = int(pick(rng, 12, 16)), pick(rng, "hann", "hamming", "blackman", "cosine")
    hop = width - int(rng.integers(2, 7))
    frame = ef.GaborFrame(int(rng.integers(30, 60)), get_window(name, width), hop, 16)
    shape = pick(rng, frame.coef_shape, frame.coef_shape[1:])
    lost = np.broadcast_to(rng.random(shape) < pick(rng, 0, 0.03, 0.1), frame.coef_shape)
    return frame, lost, f"{name} {width}/{hop}"


SMALL_FRAMES = (*[at_the_limit] * 7, unequal_weights, unequal_weights, little_overlap)


def small_case(seed):
    rng = np.random.default_rng(seed)
    frame, lost, text = SMALL_FRAMES[seed % len(SMALL_FRAMES)](rng)
    kind, real = pick(rng, "white", "tone", "impulse", "weakest"), is_real(frame)
    x = noise_like(rng, frame.length, real)
    if kind == "tone":
        x = np.cos(rng.uniform(0, 3) * np.arange(frame.length) + rng.random())
    elif kind == "impulse":
        x = np.eye(frame.length)[rng.integers(frame.length)]
    elif kind == "weakest":
        x = np.linalg.svd(reduced_matrix(frame, lost))[2][-1].conj()
    x = x / np.abs(x).max()
    c = frame.analysis(x if real else x.astype(complex))
    levels = 10 ** -rng.uniform(0.5, 5) * np.sqrt(np.mean(np.abs(c) ** 2))
    if unequal := rng.random() < 0.15:
        levels = levels * 10 ** -(rng.uniform(0, 3) * (rng.random(c.shape) < 0.7))
    method = pick(rng, "auto", "auto", "auto", "pinv", "iterative", "operator", "bridge", "cg")
    result = ef.recover(frame, c + levels * white_noise(rng, c), lost, noise=levels, method=method)
    lossless = deviation(frame, np.zeros(c.shape, bool), levels).max()
    bound = max(0.1, 60 * lossless)
    return Verdict(
        f"{text}, {kind}, {method}, noise {np.max(levels):.2g}{', unequal' * unequal}",
        np.abs(result.signal - x)[~result.undetermined].max(initial=0) / bound
        if result.consistent
        else np.inf,
        deviation(frame, lost, levels).max() / bound,
        not result.exact,
        np.abs(result.signal).max() / (1 + 5 * lossless),
    )


WINDOWS = (
    *("hamming", "hann", "boxcar", "blackman", "cosine", "bartlett", "nuttall", "flattop"),
    *(("kaiser", 4), ("kaiser", 8), ("tukey", 0.25), ("general_hamming", 0.58)),
)


def through(link, x, lost):
    """What a receiver puts out, and its flags, without the packets `lost`."""
    sender, receiver = ef.Sender(link), ef.Receiver(link, fallback="min-norm")
    packets = [packet for packet in sender.push(x) + sender.flush() if packet.sequence not in lost]
    parts = [(receiver.push(packets), receiver.undetermined)]
    parts.append((receiver.flush(len(x)), receiver.undetermined))
    assert receiver.consistent
    return tuple(np.concatenate(each) for each in zip(*parts, strict=True))


def faded_tone(length, frequency):
    return np.sin(2 * np.pi * frequency * np.arange(length)) * get_window(("tukey", 0.2), length)


def link_case(seed):
    """The bound is that of a quantiser: 30 times the largest error with nothing lost."""
    rng, window = np.random.default_rng(seed), WINDOWS[seed % len(WINDOWS)]
    n_fft, bits = int(pick(rng, 256, 512, 1024)), int(rng.integers(4, 19))
    layout, hop = pick(rng, "column", "column", "comb"), n_fft // int(pick(rng, 2, 4, 4))
    link = ef.Link(window=window, hop=hop, n_fft=n_fft, layout=layout, bits=bits)
    tones = int(pick(rng, 1, 1, 3))
    x = sum(faded_tone(60 * hop, 10 ** rng.uniform(-2.5, -0.4)) for _ in range(tones))
    x = x / np.abs(x).max() + pick(rng, 0, 0, 1e-3) * rng.standard_normal(len(x))
    if layout == "column":
        lost = set(range(30, 30 + n_fft // hop - int(pick(rng, 1, 1, 1, 0, 2))))
    else:
        lost = set(np.flatnonzero(rng.random(100) < rng.uniform(0.1, 0.5)).tolist())
    (lossless, _), (y, flags) = through(link, x, ()), through(link, x, lost)
    bound = max(0.1, 30 * np.abs(lossless - x).max())
    return Verdict(
        f"{window} {n_fft}/{hop}, {layout}, {bits} bits, {tones} tones, {len(lost)} packets lost",
        np.abs(y - x)[~flags].max(initial=0) / bound,
        np.abs(y - x).max() / bound,
        bool(flags.any()),
        np.abs(y).max(),
    )
