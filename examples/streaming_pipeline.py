"""Stream a file through a sender, a lossy channel and a receiver.
The file is read a block at a time, so it may be of any length.

python examples/streaming_pipeline.py [IN [OUT]]
"""

import sys
from pathlib import Path

import soundfile

import erasureframes as ef

source = sys.argv[1] if len(sys.argv) > 1 else Path(__file__).parent.parent / "data/duet.wav"
target = sys.argv[2] if len(sys.argv) > 2 else "received.wav"
if Path(source).resolve() == Path(target).resolve():
    sys.exit("OUT would overwrite IN")
info = soundfile.info(source)

link = ef.Link(channels=info.channels, bits=16)
sender, receiver = ef.Sender(link), ef.Receiver(link)
losses = ef.GilbertElliott.from_mean(loss=0.1, burst=3, rng=0)


def channel(packets):
    lost = losses.sample(len(packets))
    return [packet for packet, is_lost in zip(packets, lost, strict=True) if not is_lost]


with soundfile.SoundFile(target, "w", info.samplerate, info.channels, "PCM_24") as out:
    for block in soundfile.blocks(source, blocksize=4096, always_2d=True):
        out.write(receiver.push(channel(sender.push(block.T))).T)
    out.write(receiver.push(channel(sender.flush())).T)
    out.write(receiver.flush().T)

delay = 1000 * receiver.delay / info.samplerate
print(f"wrote {target}: exact={receiver.exact}, at most {delay:.0f} ms behind the input")
