"""Streaming: a long file through the command line, single packets, the check, and an hour."""

import json
import resource
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import soundfile

import erasureframes as ef

from ._common import RATE, in_turns, long_audio, table, timed


def long_file(minute):
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "in.wav"), Path(folder, "out.wav")
        with soundfile.SoundFile(source, "w", RATE, 2, "PCM_16") as file:
            for shift in range(10):
                file.write(np.stack([minute, np.roll(minute, RATE * (shift + 1))], axis=1))
        command = [sys.executable, "-m", "erasureframes", "simulate", source, "-o", target]
        seconds, output = timed(
            partial(subprocess.check_output, [*command, "--loss", "10%", "--json"])
        )
        peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
        same = source.read_bytes() == target.read_bytes()
    print(
        f"Ten minutes of stereo: {600 / seconds:.0f}x real time, {peak:.0f} MiB at the peak, "
        f"{json.loads(output)['snr_db']['recovered']:.0f} dB, bit-identical: {same}"
    )


def single_packets(minute):
    x = np.stack([minute[: 20 * RATE], minute[-20 * RATE :]])
    for rows in (x[:1], x):
        link = ef.Link(channels=len(rows))
        sender, receiver = ef.Sender(link), ef.Receiver(link)
        packets = sender.push(rows) + sender.flush()
        lost = ef.Bernoulli(0.2, rng=0).sample(len(packets))
        started = time.perf_counter()
        parts = [receiver.push([packet]) for packet in packets if not lost[packet.sequence]]
        y = np.concatenate([*parts, receiver.flush()], axis=1)
        speed = 20 / (time.perf_counter() - started)
        print(
            f"One packet at a time, {len(rows)} channels: "
            f"{speed:.1f}x real time, {ef.snr(rows, y):.0f} dB"
        )


def cost_of_the_check(minute):
    x, blocks = minute[: 10 * RATE], ef.systematic_frame(32, 48)
    links = {
        "Gabor": ef.Link(),
        "Gabor, 16 bits": ef.Link(bits=16),
        "Gabor, columns": ef.Link(layout="column"),
        "block, 16 bits": ef.Link(frame=blocks, bits=16),
    }

    def receive(link, batches, check):
        receiver = ef.Receiver(link, fallback="min-norm", check=check)
        for batch in batches:
            receiver.push(batch)
        receiver.flush()

    row = table("Time that the check adds", "lost", "a packet at a time", "all at once")
    for name, link in links.items():
        sender = ef.Sender(link)
        packets = sender.push(x) + sender.flush()
        for loss in (0, 0.2):
            lost, costs = ef.Bernoulli(loss, rng=0).sample(len(packets)), []
            arrived = [packet for packet in packets if not lost[packet.sequence]]
            for batches in (arrived, [arrived]):
                best = in_turns({c: partial(receive, link, batches, c) for c in (False, True)}, 3)
                costs.append(f"{best[True][0] / best[False][0] - 1:.0%}")
            row(name, f"{loss:.0%}", *costs)
    print()


def hour(minute):
    sender, receiver, losses = ef.Sender(), ef.Receiver(), ef.Bernoulli(0.2, rng=0)
    waiting, snrs = np.zeros(0), []
    for _ in range(60):
        packets = sender.push(minute)
        lost = losses.sample(len(packets))
        y = receiver.push(packet for packet, gone in zip(packets, lost, strict=True) if not gone)
        x, waiting = np.split(np.concatenate([waiting, minute]), [len(y)])
        snrs.append(ef.snr(x, y))
    print(
        f"An hour, by the minute: first {snrs[0]:.0f} dB, last {snrs[-1]:.0f} dB, "
        f"worst {min(snrs):.0f} dB, exact: {receiver.exact}"
    )


def run(options):
    minute = long_audio(options.audio, 60 * RATE)
    for part in (long_file, single_packets, cost_of_the_check, hour):
        part(minute)
