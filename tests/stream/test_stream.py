"""Sender and Receiver."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.ndimage import maximum_filter1d

import erasureframes as ef
from tests.helpers.oracles import assert_promise, clip, reduced_matrix

pytestmark = pytest.mark.slow(keep=2)

SMALL = {"hop": 16, "n_fft": 64}


def send(link, x, cuts=()):
    sender = ef.Sender(link)
    blocks = np.split(x, sorted(cuts), axis=-1)
    return [packet for block in blocks for packet in sender.push(block)] + sender.flush()


def receive(receiver, batches, length=None):
    parts = [(receiver.push(batch), receiver.undetermined) for batch in batches]
    parts.append((receiver.flush(length), receiver.undetermined))
    assert receiver.consistent
    signal, flags = (np.concatenate(each, axis=-1) for each in zip(*parts, strict=True))
    return ef.Recovery(signal, np.broadcast_to(flags, signal.shape), "")


def batched(packets, size):
    return [packets[start : start + size] for start in range(0, len(packets), size)]


def near(mask, distance):
    return maximum_filter1d(mask, 2 * distance + 1, mode="constant")


def gains(matrix):
    """For each sample, by an SVD, how much these rows of an analysis amplify noise."""
    square = np.pad(matrix, ((0, max(matrix.shape[1] - len(matrix), 0)), (0, 0)))
    _, values, vt = np.linalg.svd(square, full_matrices=False)
    return np.linalg.norm(vt / np.maximum(values, 1e-16)[:, None], axis=0)


def without(packets, lost):
    return [packet for packet in packets if not lost[packet.sequence]]


@settings(max_examples=25)
@given(
    st.integers(1, 50_000),
    st.lists(st.integers(0, 50_000)),
    st.integers(1, 250),
    st.integers(0, 999),
)
def test_any_split_agrees_with_recover_on_the_whole_signal(length, cuts, batch, seed):
    x, link = np.random.default_rng(seed).standard_normal(length), ef.Link()
    packets = send(link, x, cuts)
    lost = ef.Bernoulli(0.2, seed).sample(len(packets))
    arrived = [packet for packet in packets if not lost[packet.sequence]]
    streamed = receive(ef.Receiver(link), batched(arrived, batch))
    frame = link.frame(length)
    assert streamed.exact
    assert (
        ef.snr(ef.recover(frame, frame.analysis(x), link.erased(lost)).signal, streamed.signal)
        > 200
    )


@pytest.mark.parametrize("layout", ["column", "comb", "scatter"])
@pytest.mark.parametrize("share", [0.2, 0.5, 0.75])
def test_the_promise_holds_in_a_stream(layout, share, rng):
    link, x = ef.Link(layout=layout, channels=2, **SMALL), rng.standard_normal((2, 3000))
    lost = rng.random(link.packet_count(3000)) <= share
    # What arrives of a column can be told apart only with the help of the columns around it.
    heavy = near(np.repeat(link.erased(lost).mean(axis=0) > 0.4, link.hop), 3 * link.n_fft)
    for batch in (1, 100):
        batches = batched(without(send(link, x), lost), batch)
        result = receive(ef.Receiver(link, fallback="min-norm"), batches, 3000)
        assert_promise(result, x)
        assert not result.undetermined[:, ~heavy[:3000]].any()
        assert result.exact or share > 0.2 or layout == "column"


@pytest.mark.slow(keep=1)
@pytest.mark.parametrize("layout", ["column", "comb", "scatter"])
@pytest.mark.parametrize("share", [0.5, 0.75, 1])
def test_a_stream_flags_only_near_what_an_svd_finds_weak(layout, share, rng):
    """A fifth of the packets are lost, and this share of those in one stretch."""
    link, x = ef.Link(layout=layout, hop=8, n_fft=32), rng.standard_normal(1100)
    numbers = np.arange(link.packet_count(1100))
    lost = rng.random(len(numbers)) < np.where(abs(numbers - 70) < 20, share, 0.2)
    gain = gains(reduced_matrix(link.frame(1100), link.erased(lost)))
    # Weakness can spread through one solve: a block of four windows, and four more of context.
    suspect = near(gain > 1e3, 0 if layout == "column" else 8 * link.n_fft)
    assert suspect.mean() < 0.8
    for batch in (1, 100):
        batches = batched(without(send(link, x), lost), batch)
        result = receive(ef.Receiver(link, fallback="min-norm"), batches, 1100)
        assert_promise(result, x)
        assert not result.undetermined[~suspect].any()
        assert result.undetermined[gain > 1e12].all()


@pytest.mark.parametrize(
    "frame",
    [ef.systematic_frame(32, 48), ef.harmonic_frame(31, 48, real=True), ef.erb_frame(32, 8000)],
    ids=["systematic", "harmonic", "erb"],
)
@pytest.mark.parametrize("share", [0.2, 0.35, 0.7])
def test_a_block_link_flags_what_an_svd_finds_weak(frame, share, rng):
    link, x = ef.Link(frame=frame, packet_size=1), rng.standard_normal(20 * frame.length)
    lost = rng.random(link.packet_count(len(x))) < share
    result = receive(ef.Receiver(link), [without(send(link, x), lost)], len(x))
    gain = np.concatenate([gains(reduced_matrix(frame, erased)) for erased in link.erased(lost)])
    assert_promise(result, x)
    assert not result.undetermined[gain < 1e5].any()
    assert result.undetermined[gain > 1e12].all()


@pytest.mark.parametrize(
    "window", ["hamming", np.hanning(51), np.hanning(100)], ids=["hamming", "short", "long"]
)
def test_other_windows(window, rng):
    link, x = ef.Link(window=window, hop=12, n_fft=64), rng.standard_normal(3001)
    arrived = [packet for packet in send(link, x, [5, 700]) if packet.sequence % 9]
    result = receive(ef.Receiver(link), batched(arrived, 7))
    assert result.exact
    assert_allclose(result.signal, x, rtol=0, atol=1e-9)


def test_late_reordered_and_duplicated_packets(rng):
    link, x = ef.Link(layout="column", **SMALL), rng.standard_normal(5000)
    packets = send(link, x)
    jumbled = sorted(packets * 2, key=lambda packet: packet.sequence + rng.uniform(0, 8))
    result = receive(ef.Receiver(link), [*jumbled, packets[0]])
    assert result.exact
    assert_allclose(result.signal, x, rtol=0, atol=1e-13)


@pytest.mark.parametrize("layout", ["column", "comb"])
def test_exact_again_after_an_outage(layout):
    link, x = ef.Link(layout=layout), clip()[0]
    arrived = [packet for packet in send(link, x) if not 100 <= packet.sequence < 400]
    receiver = ef.Receiver(link)
    result = receive(receiver, batched(arrived, 5))
    assert_promise(result, x)
    ((start, stop),) = result.undetermined_ranges(bridge=5000)
    assert 65 * 256 < start < stop < 402 * 256
    assert np.abs(result.signal).max() < 1
    assert not receiver.exact
    with pytest.raises(ef.MRCError, match="undetermined from sample"):
        receive(ef.Receiver(link, fallback="raise"), [arrived])


def test_the_delay_is_bounded_even_when_nothing_arrives(rng):
    link = ef.Link(**SMALL)
    sender, receiver, behind, sent = ef.Sender(link), ef.Receiver(link), [0], 0
    for step in range(1200):
        packets = sender.push(rng.standard_normal(5))
        sent += len(packets)
        out = receiver.advance(sent) if 400 < step < 800 else receiver.push(packets)
        behind.append(behind[-1] + 5 - len(out))
    assert receiver.delay - 2 * link.hop < max(behind) <= receiver.delay


@pytest.mark.slow
def test_memory_does_not_grow(rng):
    link = ef.Link(**SMALL)
    sender, receiver, held = ef.Sender(link), ef.Receiver(link), []
    tracemalloc.start()
    for _ in range(60):
        receiver.push(
            packet for packet in sender.push(rng.standard_normal(3200)) if packet.sequence % 7
        )
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert min(held[-10:]) - max(held[5:15]) < 200_000  # the stream's packets are 6 MB


def test_a_refused_packet_changes_nothing(rng):
    link, x = ef.Link(**SMALL), rng.standard_normal(2000)
    packets, receiver = send(link, x), ef.Receiver(link)
    for changes, message in [
        ({"sequence": 10**15}, "packets ahead"),
        ({"sequence": -1}, "sequence is -1"),
        ({"length": 10**15}, "a length of"),
        ({"payload": np.zeros((2, 33))}, "another Link"),
        ({"payload": np.full((1, 33), np.nan)}, "nan in packet 3"),
    ]:
        with pytest.raises(ef.InputError, match=message):
            receiver.push([packets[-1], replace(packets[3], **changes)])
    with pytest.raises(ef.InputError, match="leave a lost packet out"):
        receiver.push([None])
    assert_allclose(receive(receiver, [packets]).signal, x, rtol=0, atol=1e-12)


def test_empty_streams_and_misuse():
    sender, receiver = ef.Sender(), ef.Receiver()
    with pytest.raises(ef.InputError, match=r"samples\.T"):
        sender.push(np.zeros((100, 2)))
    assert sender.push([]) == sender.flush() == []
    assert receiver.flush().shape == (0,)
    for end in (sender, receiver):
        with pytest.raises(ef.InputError, match="ended by flush"):
            end.push([])
    deaf = ef.Receiver()
    assert not deaf.flush(5000).any()
    assert deaf.undetermined.sum() == 5000


def test_min_norm_puts_no_spike_at_the_edge_of_an_outage(rng):
    link, x = ef.Link(), rng.uniform(-1, 1, 100_000)
    arrived = [p for p in send(link, x) if p.sequence % 120 > 40 and rng.random() > 0.2]
    result = receive(ef.Receiver(link, fallback="min-norm"), batched(arrived, 50), len(x))
    assert not result.exact
    assert_promise(result, x)
    assert np.abs(result.signal).max() < 2
    # An outage of 41 packets has parts of the 28 columns before it, and leaves 51 of 120 whole.
    column = np.arange(len(x)) // link.hop % 120
    assert not result.undetermined[(column > 45) & (column < 88)].any()


def assert_noisy_promise(y, flags, x, lossless):
    """Unflagged, a sample is within 10 % of the peak, or 30 times the error with nothing lost."""
    allowed = max(0.1 * np.abs(x).max(), 30 * np.abs(lossless - x).max())
    assert np.abs(y - x)[~flags].max(initial=0) <= allowed


# The tests below lose packets in the first half of 4,096 samples. That ends within a generation
# of 496 samples on the harmonic link, and sooner on the others.
UNHARMED = np.s_[2048 + 496 :]


def tone(cycles_per_sample, length):
    return 0.9 * np.cos(2 * np.pi * cycles_per_sample * np.arange(length) + 1)


@pytest.mark.parametrize("fallback", ["min-norm", "conceal"])
@pytest.mark.parametrize("first", [0, 40, 392])
def test_a_burst_in_a_harmonic_frame_amplifies_noise_and_is_flagged(first, fallback):
    link = ef.Link(frame=ef.harmonic_frame(255, 400, real=True), bits=12, packet_size=32)
    x = clip()[0][: 2 * link.delay]
    packets = send(link, x)
    lossless = receive(ef.Receiver(link), [packets]).signal
    for count, exact in (3, True), (8, False):
        arrived = [packet for packet in packets if not 0 <= packet.sequence % 400 - first < count]
        result = receive(ef.Receiver(link, fallback=fallback), [arrived])
        assert_noisy_promise(result.signal, result.undetermined, x, lossless)
        assert result.exact == exact
        kept = reduced_matrix(link.block_frame, abs(np.arange(400) - first - 3.5) < 4)
        noise = gains(kept) * np.abs(link.block_frame.analysis(x.reshape(-1, 255))).max() / 2**12
        assert not result.undetermined.reshape(-1, 255)[:, noise < 0.005 * np.abs(x).max()].any()


NOISY_LINKS = {
    "comb": SMALL,
    "column": {"layout": "column", **SMALL},
    "scatter": {"layout": "scatter", **SMALL},
    "systematic": {"frame": ef.systematic_frame(32, 48), "packet_size": 16},
    "harmonic": {"frame": ef.harmonic_frame(31, 48, real=True), "packet_size": 16},
    "loud frame": {"frame": ef.MatrixFrame(50 * ef.systematic_frame(8, 12).vectors)},
    "erb": {"frame": ef.erb_frame(32, 8000), "packet_size": 16},
}


@pytest.mark.parametrize("name", NOISY_LINKS)
@pytest.mark.parametrize("bits", [6, 10, 16])
@pytest.mark.parametrize("fallback", ["min-norm", "conceal"])
def test_the_promise_with_noise_holds_for_tones(name, bits, fallback, rng):
    link = ef.Link(bits=bits, **NOISY_LINKS[name])
    count = link.packet_count(4096)
    for frequency, share in (0, 0.3), (5 / 64, 0.5), (0.1234, 0.35), (0.49, 0.6):
        x, lost = tone(frequency, 4096), ef.GilbertElliott.from_mean(share, 3, rng).sample(count)
        lost[count // 2 :] = False
        packets = send(link, x)
        lossless = receive(ef.Receiver(link), [packets])
        result = receive(ef.Receiver(link, fallback=fallback), batched(without(packets, lost), 40))
        assert_noisy_promise(result.signal, result.undetermined, x, lossless.signal)
        assert lossless.exact
        assert not result.undetermined[UNHARMED].any()


@pytest.mark.parametrize("bits", [8, 12])
def test_the_promise_with_noise_holds_in_a_block_too_large_for_a_matrix(bits):
    frame = ef.GaborFrame(1024, hop=32, n_fft=128)
    link, x = ef.Link(frame=frame, packet_size=1, bits=bits), tone(20 / 128, 2048)
    packets, lost = send(link, x), np.zeros((2, *frame.coef_shape), bool)
    lost[0, 19:22] = True  # the tone's own band
    result = receive(ef.Receiver(link, fallback="min-norm"), [without(packets, lost.ravel())])
    lossless = receive(ef.Receiver(link), [packets]).signal
    assert_noisy_promise(result.signal, result.undetermined, x, lossless)
    assert not result.undetermined[1024:].any()


@pytest.mark.parametrize("name", ["comb", "column", "systematic", "harmonic"])
@pytest.mark.parametrize("bits", [8, 16])
def test_the_promise_with_noise_holds_in_simulate(name, bits, rng):
    x, options = tone(5 / 64, 4096), {"bits": bits, **NOISY_LINKS[name]}
    count = ef.Link(**options).packet_count(len(x))
    lost = ef.GilbertElliott.from_mean(0.5, 4, rng).sample(count) & (np.arange(count) < count // 2)
    run, lossless = (ef.simulate(x, 8000, trace=t, **options) for t in (lost, lost & False))
    flags = np.zeros(len(x), bool)
    for start, stop in run.undetermined_ranges:
        flags[start:stop] = True
    assert_noisy_promise(run.recovered, flags, x, lossless.recovered)
    assert not flags[UNHARMED].any()


@pytest.mark.parametrize("frame", [None, ef.systematic_frame(32, 48)], ids=["gabor", "block"])
def test_sixteen_bits_stay_exact_at_a_loss_of_a_fifth(frame):
    link = ef.Link(frame=frame, bits=16)
    for x in (clip(seconds=1)[0], tone(100 / 1024, 40_000)):
        lost = ef.Bernoulli(0.2, 0).sample(link.packet_count(len(x)))
        result = receive(ef.Receiver(link), batched(without(send(link, x), lost), 20))
        assert result.exact
        assert ef.snr(x, result.signal) > 70


@pytest.mark.parametrize("bits", [None, 8])
@pytest.mark.parametrize("name", ["plucks", "vowels"])
def test_concealment_of_a_filter_bank_block_is_no_worse_than_zero_filling(name, bits, rng):
    frame, (x, rate) = ef.erb_frame(128, 44100), clip(name)
    options = {"frame": frame, "packet_size": 32, "bits": bits}
    (count,) = frame.coef_shape
    for lost in (np.arange(count) > 0.4 * count, *(rng.random((3, count)) < 0.7)):
        snr = ef.simulate(x[5000:13192], rate, trace=lost, **options).snr_db
        assert snr["recovered"] > snr["zero_fill"] - 1


@pytest.mark.parametrize("workers", [0, 1.5, "2", -(10**6)])
def test_a_bad_number_of_workers_is_refused_at_once(workers):
    with pytest.raises(ef.InputError, match="workers is"):
        ef.Receiver(workers=workers)
