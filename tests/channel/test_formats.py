"""Packet bytes and saved links. The golden file is what version 1 wrote: never change it."""

import json
import re
import struct
import zlib
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import erasureframes as ef
from tests.helpers.oracles import ROOT

GOLDEN = json.loads((ROOT / "tests/golden/version1.json").read_text(encoding="utf-8"))
SIGNAL = np.arange(40) % 7 / 8 - 0.25
BLOCKS = ef.systematic_frame(32, 48)


def sealed(body):
    return body + struct.pack("<I", zlib.crc32(body))


@pytest.mark.parametrize("name", GOLDEN)
def test_version_1_opens(name, monkeypatch):
    default_rng = np.random.default_rng
    monkeypatch.setattr(np.random, "default_rng", lambda seed: default_rng(seed + 1))  # a new NumPy
    link = ef.Link.from_json(GOLDEN[name]["link"])
    data = list(map(bytes.fromhex, GOLDEN[name]["packets"]))
    packets, receiver = list(map(ef.Packet.from_bytes, data)), ef.Receiver(link)
    y = np.concatenate([receiver.push(packets[:1] + packets[2:]), receiver.flush()], axis=-1)
    assert_allclose(
        y, np.broadcast_to(SIGNAL, y.shape), rtol=0, atol=2.0 ** (3 - (link.bits or 48))
    )
    assert [packet.to_bytes() for packet in packets] == data
    assert json.loads(link.to_json()) == json.loads(GOLDEN[name]["link"])


def test_todays_block_link_writes_the_golden_bytes():
    sender = ef.Sender(ef.Link(frame=ef.systematic_frame(4, 6), packet_size=4, bits=12))
    packets = sender.push(SIGNAL) + sender.flush()
    assert [packet.to_bytes().hex() for packet in packets] == GOLDEN["block"]["packets"]


def test_a_packet_read_as_the_manual_says():
    data = bytes.fromhex(GOLDEN["block"]["packets"][1])
    version, bits, fingerprint, *numbers, scale = struct.unpack_from("<BBI4Bh", data)
    matrix = np.array(json.loads(GOLDEN["block"]["link"])["analysis"])
    described = struct.pack("<IBcIII", 1, 12, b"B", 4, 6, 4)
    described += np.floor(matrix * 2**20 + 0.5).astype("<i8").tobytes()
    assert (version, bits, fingerprint, numbers) == (1, 12, zlib.crc32(described), [1, 1, 4, 1])
    stream = int.from_bytes(data[12:-4], "little")
    levels = [(stream >> 12 * n & 0xFFF ^ 0x800) - 0x800 for n in range(4)]
    assert [level * 2 ** (scale / 16) for level in levels] == SIGNAL[1:16:4].tolist()
    assert sealed(data[:-4]) == data


@pytest.mark.parametrize("bits", [None, 2, 7, 16, 24, 31, 32])
@pytest.mark.parametrize("options", [{}, {"layout": "scatter"}, {"frame": BLOCKS}], ids=str)
def test_round_trips_at_the_stated_bit_rate(bits, options, rng):
    link = ef.Link(bits=bits, channels=2, window=("kaiser", 9), **options)
    sender = ef.Sender(ef.Link.from_json(link.to_json()))
    packets = sender.push(rng.standard_normal((2, 9000))) + sender.flush()
    for packet in packets[::9]:
        copy = ef.Packet.from_bytes(packet.to_bytes())
        assert (copy.sequence, copy.length) == (packet.sequence, packet.length)
        assert np.array_equal(copy.payload, packet.payload)
        assert np.array_equal(copy.scales, packet.scales)
        ef.Receiver(link).push(copy)
    stated = link.bitrate(1) * (8192 / 48 if "frame" in options else 256) / 8
    assert stated < len(packets[0].to_bytes()) < 1.15 * stated
    assert len(packets[-1].to_bytes()) <= 1200 or (bits, options) != (16, {"frame": BLOCKS})


@pytest.mark.parametrize("channels", [None, 3, 130])
@pytest.mark.parametrize("bits", [None, 7, 16])
@pytest.mark.parametrize(
    "options",
    [
        {"n_fft": 255, "hop": 64, "layout": "column"},
        {"n_fft": 64, "hop": 16},
        {"n_fft": 256, "hop": 64, "layout": "scatter", "depth": 20},
        {"frame": BLOCKS, "packet_size": 129},
        {"frame": ef.MatrixFrame(np.fft.fft(np.eye(6))[:4]), "packet_size": 5},
    ],
    ids=["column", "comb", "scatter", "block", "complex block"],
)
def test_packet_bytes_is_the_size_of_the_largest_packet(options, bits, channels, rng):
    link = ef.Link(bits=bits, channels=channels, **options)
    sender, x = ef.Sender(link), rng.standard_normal((channels, 301) if channels else 301)
    packets = sender.push(x) + sender.flush()
    sizes = {len(packet.to_bytes()) for packet in (packets[0], packets[-1])}
    assert link.packet_bytes - 15 <= min(sizes) <= max(sizes) <= link.packet_bytes
    last = replace(packets[-1], sequence=2**56 - 1, length=2**56 - 1)
    assert len(last.to_bytes()) == link.packet_bytes


def test_the_manuals_packet_sizes():
    page = (ROOT / "docs/links.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| `(Link\(.*\))` \| ([\d,]+) \| (\S+) \|$", page, re.MULTILINE)
    assert {fits for _, _, fits in rows} == {"1,200", "1,472", "neither"}
    for code, stated, fits in rows:
        size = eval(code, {"Link": ef.Link, "blocks": BLOCKS}).packet_bytes
        assert f"{size:,}" == stated
        assert fits == ("1,200" if size <= 1200 else "1,472" if size <= 1472 else "neither")


@pytest.mark.parametrize("name", GOLDEN)
def test_every_key_of_a_saved_link_is_required_and_others_are_ignored(name):
    saved = json.loads(GOLDEN[name]["link"])
    assert json.loads(ef.Link.from_json(json.dumps(saved | {"rate": 8000})).to_json()) == saved
    for key in saved:
        with pytest.raises(ef.InputError, match=f"has no '{key}'"):
            ef.Link.from_json(json.dumps({k: v for k, v in saved.items() if k != key}))


@pytest.mark.parametrize("length", [1, 40, 41, 103])
@pytest.mark.parametrize("window", ["hann", np.r_[0, 0, np.hamming(11)]], ids=["hann", "custom"])
def test_a_gabor_stream_received_as_the_manual_says(window, length, rng):
    link, x = ef.Link(window=window, n_fft=16, hop=4, combs=2, depth=3), rng.standard_normal(length)
    sender, saved = ef.Sender(link), json.loads(link.to_json())
    packets = sender.push(x) + sender.flush()
    w, a, M, L = np.array(saved["window"]), saved["hop"], saved["n_fft"], packets[-1].length
    h, (y, z), t = len(w) // 2, np.flatnonzero(w)[[0, -1]], np.arange(len(w))
    p = min(-((z - h) // a), 0)
    columns = max(-((y - h - L) // a), L // a + 1) - p
    d = [min(s % 4, 4 - s % 4) % 2 * 3 for s in range(M // 2 + 1)]
    assert len(packets) == columns + max(d)
    total, weight = np.zeros((2, L))
    for n in range(columns):
        u = np.fft.irfft([packets[n + lag].payload[0, s] for s, lag in enumerate(d)], M)
        at = (n + p) * a + t - h
        inside = (at >= 0) & (at < L)
        total[at[inside]] += (w * u[(t - h) % M])[inside]
        weight[at[inside]] += w[inside] ** 2
    assert_allclose(total / weight, x, rtol=0, atol=1e-13)


def test_damage_is_refused():
    data = bytes.fromhex(GOLDEN["gabor"]["packets"][3])
    cut = [data[:size] for size in range(len(data))]
    flipped = [
        (int.from_bytes(data, "big") ^ 1 << n).to_bytes(len(data), "big")
        for n in range(8 * len(data))
    ]
    for bad in (*cut, *flipped, data + b"\0", "text"):
        with pytest.raises(ef.InputError):
            ef.Packet.from_bytes(bad)
    with pytest.raises(ef.InputError, match="version 2"):
        ef.Packet.from_bytes(sealed(b"\2" + data[1:-4]))


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ({}, {"window": "hamming"}),
        ({}, {"depth": 5}),
        ({"bits": 16}, {"bits": 15}),
        ({"layout": "scatter"}, {"layout": "scatter", "seed": 1}),
        ({"frame": BLOCKS}, {"frame": ef.systematic_frame(32, 48, rng=1)}),
    ],
)
def test_a_packet_of_another_link_is_refused(ours, theirs):
    data = ef.Sender(ef.Link(**theirs)).push(np.ones(8192))[0].to_bytes()
    with pytest.raises(ef.InputError, match="another Link"):
        ef.Receiver(ef.Link(**ours)).push(ef.Packet.from_bytes(data))


def test_the_gaps_in_one_call_are_bounded_together():
    packet = ef.Sender().push(np.ones(1024))[0]
    with pytest.raises(ef.TooLargeError):
        ef.Receiver().push(replace(packet, sequence=200_000 * n) for n in range(50))


@pytest.mark.slow
@settings(max_examples=500)
@given(st.sampled_from(list(GOLDEN)), st.integers(0, 40), st.integers(0, 4), st.binary(max_size=9))
def test_any_bytes_with_a_true_crc_give_finite_samples_or_an_input_error(name, at, size, other):
    packets = list(map(bytes.fromhex, GOLDEN[name]["packets"]))
    receiver, body = ef.Receiver(ef.Link.from_json(GOLDEN[name]["link"])), packets[-1][:-4]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("erasureframes.stream._receiver.MAX_JUMP", 500)
        try:
            pieces = [
                receiver.push(ef.Packet.from_bytes(sealed(body[:at] + other + body[at + size :])))
            ]
        except ef.InputError:
            pieces = [receiver.push(map(ef.Packet.from_bytes, packets))]
            assert receiver.exact
        assert all(np.isfinite(piece).all() for piece in (*pieces, receiver.flush()))


@pytest.mark.parametrize(
    ("change", "message"),
    [({"version": 2}, "version 2"), ({"bits": 11}, "altered"), ({"analysis": "x"}, "no saved link"),
     ({"packet_size": 10**12}, "limit"), ({"format": 1}, "its format"), ({"kind": []}, "kind")],
)  # fmt: skip
def test_a_bad_saved_link(change, message):
    with pytest.raises(ef.InputError, match=message):
        ef.Link.from_json(json.dumps(json.loads(GOLDEN["block"]["link"]) | change))
    for text in ("", "[]", "{}", "[" * 100_000):
        with pytest.raises(ef.InputError, match="no saved link"):
            ef.Link.from_json(text)
