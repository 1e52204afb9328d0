"""Send a clip from one process to another over UDP on this machine, losing packets on the way.
The sender is started twice, to show that a live receiver follows a restart.

python examples/udp_link.py [AUDIO]
"""

import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import soundfile

import erasureframes as ef

HOST = "127.0.0.1"


def halves(path):
    """The audio of the sender's two runs, and its rate."""
    x, rate = soundfile.read(path, always_2d=True)
    return np.array_split(x[:, 0], 2), rate


def send(path, port):
    """The other process. It reads the saved link from its standard input."""
    link, (runs, rate) = ef.Link.from_json(sys.stdin.read()), halves(path)
    losses = ef.GilbertElliott.from_mean(0.08, burst=2, rng=0)
    with socket.socket(type=socket.SOCK_DGRAM) as out:
        for x in runs:
            sender = ef.Sender(link)  # which counts from 0 again
            packets = sender.push(x) + sender.flush()
            for packet, lost in zip(packets, losses.sample(len(packets)), strict=True):
                time.sleep(len(x) / rate / len(packets) / 2)  # twice as fast as it plays
                if not lost:
                    out.sendto(packet.to_bytes(), (HOST, port))


def receive(path):
    link = ef.Link(frame=ef.systematic_frame(32, 48), bits=16)
    receiver, pieces, sizes = ef.Receiver(link, live=True), [], []
    with socket.socket(type=socket.SOCK_DGRAM) as inbox:
        inbox.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 20)
        inbox.bind((HOST, 0))
        inbox.settimeout(0.2)
        command = [sys.executable, __file__, str(path), str(inbox.getsockname()[1])]
        with subprocess.Popen(command, stdin=subprocess.PIPE, text=True) as sender:
            with sender.stdin:
                sender.stdin.write(link.to_json())
            while True:
                try:
                    data = inbox.recv(link.packet_bytes)
                    pieces.append(receiver.push(ef.Packet.from_bytes(data)))
                    sizes.append(len(data))
                except ef.InputError as error:  # a stray datagram harms nothing
                    print(error)
                except TimeoutError:
                    if sender.poll() is not None:
                        break
    runs, y = halves(path)[0], np.concatenate([*pieces, receiver.flush()])
    x, sent = np.concatenate(runs), sum(link.packet_count(len(run)) for run in runs)
    print(f"{len(sizes)} of {sent} packets came, of up to {max(sizes)} bytes")
    print(f"restarts={receiver.restarts}, position={receiver.position}")
    snr = ef.snr(x, y) if len(y) == len(x) else np.nan  # if a run's whole start or end was lost
    print(f"SNR {snr:.1f} dB, exact={receiver.exact}")


if __name__ == "__main__":
    if len(sys.argv) > 2:
        send(sys.argv[1], int(sys.argv[2]))
    else:
        receive(sys.argv[1] if sys.argv[1:] else Path(__file__).parent.parent / "data/plucks.wav")
