"""Compare the three packet layouts on the same bursts of loss.
Spreading each STFT column over many packets (comb, scatter) survives bursts that defeat one column
per packet, at the cost of more delay. The last figure in each row is the share of samples that had
to be estimated.

python examples/bursty_link.py [AUDIO]
"""

import sys
from pathlib import Path

import soundfile

import erasureframes as ef

path = sys.argv[1] if len(sys.argv) > 1 else Path(__file__).parent.parent / "data/plucks.wav"
samples, rate = soundfile.read(path)

# One packet leaves per hop in every layout, so all of them can meet the very same losses.
packets = ef.Link().packet_count(len(samples))
lost = ef.GilbertElliott.from_mean(loss=0.15, burst=5, rng=1).sample(packets)

print("layout    delay  zero-filled  recovered  concealed")
for layout in ("column", "comb", "scatter"):
    run = ef.simulate(samples.T, rate, trace=lost, layout=layout, bits=16)
    print(
        f"{layout:7} {run.delay_ms:4.0f} ms {run.snr_db['zero_fill']:9.1f} dB"
        f"{run.snr_db['recovered']:8.1f} dB {run.undetermined_samples / run.length:10.1%}"
    )
