"""The block link and the Gabor link, beside an ideal Reed-Solomon code and plain PCM.

The code is lossless up to 16 lost packets of 48, and past that has the sample packets that arrived.
It and PCM then get the block link's concealment.
"""

from functools import partial
from pathlib import Path

import numpy as np
import soundfile
from matplotlib.figure import Figure

import erasureframes as ef

from ._common import RATE, mono, recordings, table, timed

BLOCK = ef.Link(frame=ef.systematic_frame(32, 48), bits=16)
PCM, GABOR = ef.Link(frame=ef.systematic_frame(32, 32), bits=16), ef.Link(bits=16)
LINKS = {"block link": BLOCK, "Reed-Solomon": BLOCK, "Gabor link": GABOR, "PCM": PCM}
LENGTH, CEILING = 16 * 8192, 100  # dB, at which a lossless clip is counted
LOSSES = (0.05, 0.15, 0.25, 0.35, 0.45, 0.55)


def received(link, x, lost):
    """The samples, and the receiver's time."""
    sender, receiver = ef.Sender(link), ef.Receiver(link, rate=RATE)
    arrived = [p for p in sender.push(x) + sender.flush() if not lost[p.sequence]]
    seconds, parts = timed(lambda: [receiver.push(arrived), receiver.flush(len(x))])
    return np.concatenate(parts), seconds


def snr(name, x, make_model):
    link, count = LINKS[name], LINKS[name].packet_count(len(x))
    lost = make_model().sample(count, packet_ms=1000 * len(x) / RATE / count)
    if name == "Reed-Solomon":
        lost = lost.reshape(-1, 48)
        lost = ((lost | (np.arange(48) >= 32)) & (lost.sum(axis=1, keepdims=True) > 16)).ravel()
    return min(ef.snr(x, received(link, x, lost)[0]), CEILING)


def fixed_counts(clips):
    row = table("Lost of 48", "block link", "Reed-Solomon", "times real time")
    for count in (6, 12, 16, 20, 24):
        rng = np.random.default_rng(count)
        masks = [np.concatenate([rng.permutation(48) < count for _ in range(16)]) for _ in clips]
        pairs = list(zip(clips, masks, strict=True))
        means = (
            np.mean([snr(n, x, partial(ef.Trace, m)) for x, m in pairs]) for n in list(LINKS)[:2]
        )
        seconds = np.mean([received(BLOCK, x, lost)[1] for x, lost in pairs])
        row(count, *(f"{mean:.1f} dB" for mean in means), f"{LENGTH / RATE / seconds:.0f}x")


def at_the_limit(x, patterns=3000):
    rng = np.random.default_rng(0)
    for link in (ef.Link(frame=BLOCK.block_frame), BLOCK):
        packets, flagged, snrs = ef.Sender(link).push(x), 0, []
        for _ in range(patterns):
            receiver = ef.Receiver(link)
            y = [receiver.push(packets[n] for n in rng.permutation(48)[16:]), receiver.flush()]
            flagged += not receiver.exact
            snrs.append(ef.snr(x, np.concatenate(y)))
        print(f"bits={link.bits}: {flagged} of {patterns} flagged, at worst {min(snrs):.0f} dB")


def run(options):
    paths = [p for p in recordings(options.audio) if soundfile.info(p).samplerate == RATE]
    clips = [mono(p)[0][:LENGTH] for p in paths if "speech" not in p.name]
    clips = [np.rint(x * 2**15) / 2**15 for x in clips if len(x) == LENGTH]
    print(f"{len(clips)} clips")
    fixed_counts(clips)
    at_the_limit(clips[0][8192:16384])
    models = {f"{loss:.0%}": partial(ef.Bernoulli, loss) for loss in LOSSES}
    shares = dict(zip(models, LOSSES, strict=True))
    for path in sorted(Path(options.traces).glob("*.txt")) if options.traces else ():
        name = path.stem.removesuffix("_is_lost")
        shares[name] = ef.Trace.from_file(path).lost.mean()
        models[name] = partial(ef.Trace.from_file, path)
    figure, row = Figure(figsize=(9, 4.2), layout="constrained"), table("Link", *models)
    left, right = figure.subplots(1, 2, sharey=True)
    traces = sorted(list(models)[len(LOSSES) :], key=shares.get)
    for name, link in LINKS.items():
        means = {
            label: np.mean([snr(name, x, partial(make, rng=n)) for n, x in enumerate(clips)])
            for label, make in models.items()
        }
        row(name, *(f"{mean:.1f}" for mean in means.values()))
        label = (
            f"{name}: {link.bitrate(RATE) / 1000:,.0f} kbit/s, {1000 * link.delay / RATE:.0f} ms"
        )
        left.plot(100 * np.array(LOSSES), list(means.values())[: len(LOSSES)], "o-", label=label)
        right.plot([f"{t}\n{shares[t]:.0%}" for t in traces], [means[t] for t in traces], "o")
    left.set(
        xlabel="packets lost, independently (%)", ylabel=f"mean SNR (dB; lossless is {CEILING})"
    )
    right.set(xlabel="recorded trace, and its loss")
    for ax in (left, right):
        ax.grid(alpha=0.3)
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    figure.savefig(options.plot or "codes.png", dpi=110)
