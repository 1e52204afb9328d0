"""Block links: what comes back when packets of a block are lost."""

import pickle
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import erasureframes as ef
from tests.helpers.oracles import clip

X, RATE = clip(seconds=0.7)
N = len(X)


BLOCKS = ef.systematic_frame(32, 48)


def carried(link, x, lose, **options):
    sender, receiver = ef.Sender(link), ef.Receiver(link, **options)
    packets = sender.push(x) + sender.flush()
    assert len(packets) == link.packet_count(x.shape[-1])
    pieces = [receiver.push(p) for p in packets if p.sequence % 48 not in lose]
    return np.concatenate([*pieces, receiver.flush()], axis=-1), receiver.exact


@pytest.mark.parametrize("length", [1, 8192, 8193, N])
def test_sixteen_of_48_may_be_lost(length, rng):
    for lose in (
        range(16),
        range(16, 32),
        range(24, 40),
        range(0, 48, 3),
        rng.permutation(48)[:16],
    ):
        y, exact = carried(ef.Link(frame=BLOCKS), X[-length:], lose)
        assert exact
        assert ef.snr(X[-length:], y) > 200


def test_sixteen_bits(rng):
    link = ef.Link(frame=BLOCKS, bits=16, channels=2)
    x = np.stack([X, rng.integers(-(2**15), 2**15, N) / 2**15])
    x[1, :2] = -1, 1 - 2**-15
    assert link.bitrate(RATE) <= 1.53 * 2 * 16 * RATE
    assert np.array_equal(carried(link, x, range(32, 48))[0], x)
    y, exact = carried(link, x, rng.permutation(48)[:12])
    assert exact
    assert ef.snr(x, y) > 80


@pytest.mark.parametrize("bits", [16, None])
@pytest.mark.parametrize("count", [17, 20, 24])
def test_past_the_limit_the_combinations_still_count(bits, count, rng):
    link, lose = ef.Link(frame=BLOCKS, bits=bits), set(rng.permutation(48)[:count])
    x = X[: 3 * 8192]
    y, exact = carried(link, x, lose)
    assert not exact
    assert ef.snr(x, y) > ef.snr(x, carried(link, x, lose | set(range(32, 48)))[0]) + 3
    assert ef.snr(x, y) > ef.snr(x, carried(link, x, lose, fallback="min-norm")[0]) + 15
    arrived = ~np.isin(np.arange(len(x)) % 32, list(lose))
    assert np.array_equal(y[arrived], x[arrived])


def test_an_outage_reordering_doubles_and_silence(rng):
    link, x = ef.Link(frame=BLOCKS, packet_size=32), np.append(np.zeros(3000), X)
    sender, receiver = ef.Sender(link), ef.Receiver(link)
    packets = [p for p in sender.push(x) + sender.flush() if p.sequence // 48 not in (1, 9, 10)]
    jumbled = sorted(packets * 2, key=lambda packet: packet.sequence + rng.uniform(0, 8))
    y = np.concatenate([*map(receiver.push, jumbled), receiver.flush()])
    assert np.array_equal(np.delete(y, np.s_[9216:11264]), np.delete(x, np.s_[9216:11264]))
    assert np.abs(y).max() < 2


def test_memory_stays_flat():
    link = ef.Link(frame=BLOCKS, bits=16)
    sender, receiver, held = ef.Sender(link), ef.Receiver(link), []
    tracemalloc.start()
    for _ in range(30):
        receiver.push(packet for packet in sender.push(X) if packet.sequence % 7)
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert min(held[-10:]) - max(held[:10]) < 50_000


def test_a_block_link_is_a_value():
    link = replace(pickle.loads(pickle.dumps(ef.Link(frame=BLOCKS))), bits=8)
    assert (link.bits, link.delay, link.block_frame.coef_shape) == (8, 32 * link.packet_size, (48,))
    assert link.erased(np.arange(96) == 50).sum(axis=0)[50 % 48] == link.packet_size
    with pytest.raises(ef.NotAFrameError):
        ef.Link(frame=ef.MatrixFrame(np.ones((2, 3))))
