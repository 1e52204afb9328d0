"""Files as encoders and recorders write them: the whole signal, or a true message."""

import os
import shutil
import struct
import threading

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose, assert_array_equal

import erasureframes as ef
from erasureframes.audio import AudioReader
from tests.helpers.audio_files import FFMPEG, MP3, RATE, decode, encode, ffmpeg, read, sound

pytestmark = pytest.mark.slow(keep=2)

ID3V1 = b"TAG" + b"title".ljust(125)


def written(path, x, subtype=None, rate=RATE):
    soundfile.write(path, x.T, rate, subtype)
    return path


def joined(path, *pieces):
    path.write_bytes(b"".join(p if isinstance(p, bytes) else p.read_bytes() for p in pieces))
    return path


def assert_same_sound(actual, expected):
    """Two decoders of a lossy format round differently."""
    assert actual.shape == expected.shape
    assert_allclose(actual, expected, rtol=0, atol=1e-4)


@pytest.mark.parametrize(
    ("rate", "channels", "options"),
    [(44100, 2, MP3), (16000, 1, MP3), (8000, 1, MP3), (48000, 2, "-f mp2")],
)
def test_mpeg_audio_without_a_length_header(tmp_path, capfd, rate, channels, options):
    path = encode(tmp_path / "a.mp3", sound(3 * rate, channels), options, rate=rate, piped=True)
    x, notes = read(path)
    assert_same_sound(x, decode(path, channels))
    assert (x.shape[1] >= 3 * rate, notes, capfd.readouterr().err) == (True, "", "")


def test_an_mp3_with_a_length_header_has_its_exact_length(tmp_path):
    x, notes = read(encode(tmp_path / "a.mp3", sound(20_001), MP3))
    assert (x.shape, notes) == ((1, 20_001), "")


def test_a_capture_of_an_mp3_stream_starts_and_ends_in_mid_frame(tmp_path):
    whole = encode(tmp_path / "a.mp3", sound(5 * RATE), "-f mp3", piped=True)
    x, notes = read(joined(tmp_path / "b.mp3", whole.read_bytes()[250:-30]))
    expected = decode(whole)[:, :-576]
    assert expected.shape[1] - x.shape[1] == 2 * 576
    assert_same_sound(x[:, -4 * RATE :], expected[:, -4 * RATE :])
    assert "not complete audio" in notes


@pytest.mark.parametrize(
    ("suffix", "options", "piped"),
    [
        ("ogg", "", False),
        ("opus", "", False),
        ("mp3", MP3, False),
        ("mp3", f"{MP3} -id3v2_version 0", False),
        ("mp3", f"{MP3} -write_id3v1 1 -metadata title=a", True),
        ("flac", "", False),
        ("flac", "-f flac", True),
        ("wav", "", False),
        ("wav", "-f wav", True),
        ("aiff", "", False),
        ("au", "", False),
        ("m4a", "", False),
        ("webm", "", False),
    ],
)
def test_files_joined_with_cat(tmp_path, suffix, options, piped):
    parts = [
        encode(tmp_path / f"{n}.{suffix}", sound(n, 2, seed=n), options, piped=piped)
        for n in (9001, 14_000)
    ]
    x, notes = read(joined(tmp_path / f"all.{suffix}", *parts, parts[0]))
    first, second = (read(part)[0] for part in parts)
    assert (first.shape[1] >= 9001, second.shape[1] >= 14_000) == (True, True)
    assert_array_equal(x, np.hstack([first, second, first]))
    assert "3 recordings joined" in notes


@pytest.mark.parametrize("suffix", ["ogg", "mp3", "aac"])
@pytest.mark.parametrize(("rate", "channels"), [(22050, 1), (RATE, 2)])
def test_joined_files_that_differ_in_rate_or_channels(tmp_path, suffix, rate, channels):
    first = encode(tmp_path / f"a.{suffix}", sound())
    second = encode(tmp_path / f"b.{suffix}", sound(channels=channels), rate=rate)
    with pytest.raises(ef.InputError, match=r"both\..* change"):
        read(joined(tmp_path / f"both.{suffix}", first, second))


def test_joined_files_of_different_formats(tmp_path):
    wav, ogg, aac = (
        encode(tmp_path / f"a.{end}", sound(3 * RATE)) for end in ("wav", "ogg", "aac")
    )
    mp3 = encode(tmp_path / "a.mp3", sound(), "-id3v2_version 0")
    x, _ = read(joined(tmp_path / "all.wav", wav, mp3, ogg))
    assert_array_equal(x, np.hstack([read(path)[0] for path in (wav, mp3, ogg)]))
    for first in mp3, ogg:
        with pytest.raises(ef.InputError, match=f"at byte {first.stat().st_size:,}"):
            read(joined(tmp_path / "all", first, aac))


@pytest.mark.parametrize("size", [0, 1000, 0x7FFFFFFF, 0xFFFFFFFF])
@pytest.mark.parametrize("subtype", ["PCM_16", "PCM_24", "FLOAT"])
def test_a_wav_whose_recorder_did_not_fill_in_the_size(tmp_path, size, subtype):
    x = sound(channels=2)
    data = bytearray(written(tmp_path / "a.wav", x, subtype).read_bytes())
    for at in (4, data.index(b"data") + 4):
        struct.pack_into("<I", data, at, size)
    samples, notes = read(joined(tmp_path / "a.wav", bytes(data)))
    assert_array_equal(samples, x)
    assert "does not give its true length" in notes


@pytest.mark.parametrize("options", ["-f wav -rf64 always", "-f aiff", "-f au", "-f w64", "-f caf"])
def test_other_containers_written_to_a_pipe(tmp_path, options):
    x = sound(channels=2)
    assert_array_equal(read(encode(tmp_path / "a", x, options, piped=True))[0], x)


@pytest.mark.parametrize("tail", [b"LIST\4\0\0\0INFO", ID3V1, bytes(100)])
def test_what_follows_the_samples_of_a_wav_is_not_sound(tmp_path, tail):
    x, notes = read(joined(tmp_path / "b.wav", written(tmp_path / "a.wav", sound()), tail))
    assert_array_equal(x, sound())
    assert not notes


def test_a_flac_header_that_understates_the_length(tmp_path):
    data = bytearray(written(tmp_path / "a.flac", sound()).read_bytes())
    data[22:26] = (5000).to_bytes(4, "big")
    assert_array_equal(read(joined(tmp_path / "a.flac", bytes(data)))[0], sound())


@pytest.mark.parametrize("suffix", ["wav", "aiff", "ogg", "mp3", "webm"])
def test_a_file_that_is_cut_short_is_read_with_a_note(tmp_path, suffix):
    path = encode(tmp_path / f"a.{suffix}", sound(6 * RATE))
    whole, data = read(path)[0], path.read_bytes()
    x, notes = read(joined(path, data[: len(data) * 9 // 10]))
    assert whole.shape[1] // 3 < x.shape[1] < whole.shape[1]
    assert_same_sound(x, whole[:, : x.shape[1]])
    assert "cut short" in notes


CONTAINERS = [
    ("aac", ""),
    ("m4a", "-movflags faststart"),
    ("m4a", "-movflags faststart -c:a alac"),
    ("mp4", "-movflags empty_moov -frag_duration 500000"),
    ("ac3", "-ar 32000"),
    ("eac3", "-ar 32000"),
    ("flac", ""),
    ("webm", ""),
    ("mka", "-c:a flac"),
    ("flv", "-c:a aac"),
    ("avi", "-c:a ac3 -ar 32000"),
    ("nut", "-c:a aac"),
]


def cut(path, percent=90):
    data = path.read_bytes()
    return joined(path, data[: len(data) * percent // 100 | 1])


@pytest.mark.parametrize(
    ("suffix", "options"), [*CONTAINERS, *((end, "") for end in ("wma", "wv", "tta", "w64", "au"))]
)
def test_any_container_that_is_cut_short_is_read_as_far_as_ffmpeg_gets(tmp_path, suffix, options):
    path = cut(encode(tmp_path / f"a.{suffix}", sound(6 * RATE), options))
    with AudioReader(path) as reader:
        x = np.hstack(list(reader.blocks(5000)))
    assert_array_equal(x, decode(path))
    assert 2 < x.shape[1] / reader.rate < 6
    assert reader.notes == ["The input is cut short, and is read as far as it goes."]


@pytest.mark.parametrize(("suffix", "options"), [("ts", "-c:a aac"), ("caf", "")])
@pytest.mark.parametrize("percent", [70, 80, 90])
def test_containers_whose_cut_ffmpeg_does_not_always_report(tmp_path, suffix, options, percent):
    path = cut(encode(tmp_path / f"a.{suffix}", sound(6 * RATE), options), percent)
    assert_array_equal(read(path)[0], decode(path))


def test_a_video_that_is_cut_short(tmp_path):
    inputs = ("-f", "lavfi", "-i", "testsrc=d=4", "-i", written(tmp_path / "a.wav", sound(64_000)))
    ffmpeg(*inputs, "-c:v", "mpeg4", "-movflags", "faststart", path := tmp_path / "a.mp4")
    x, notes = read(cut(path, 70))
    assert_array_equal(x, decode(path))
    assert "cut short" in notes


def test_a_cut_file_without_ffprobe_or_ffmpeg(tmp_path, monkeypatch):
    webm, flac = (cut(encode(tmp_path / name, sound(6 * RATE))) for name in ("a.webm", "a.flac"))
    monkeypatch.setattr(shutil, "which", {"ffmpeg": FFMPEG}.get)
    x, notes = read(webm)
    assert_array_equal(x, decode(webm))
    assert "cut short or damaged" in notes
    monkeypatch.setattr(shutil, "which", {}.get)
    with pytest.raises(ef.InputError, match="cut short, install ffmpeg"):
        read(flac)


@pytest.mark.parametrize("percent", [100, 90])
@pytest.mark.parametrize(
    ("suffix", "options"), [("ogg", ""), ("mp3", ""), ("m4a", ""), ("ts", "-c:a aac"), *CONTAINERS]
)
def test_damage_in_the_middle_is_an_error(tmp_path, suffix, options, percent, rng):
    path = encode(tmp_path / f"a.{suffix}", rng.uniform(-0.5, 0.5, (1, 6 * RATE)), options)
    data = path.read_bytes()
    half = len(data) // 2
    with pytest.raises(ef.InputError, match=rf"cannot read .*a\.{suffix}"):
        read(cut(joined(path, data[:half], rng.bytes(1500), data[half + 1500 :]), percent))


@pytest.mark.parametrize(
    ("name", "options", "subtype"),
    [
        ("a.m4a", "", "AAC"),
        ("a.aac", "", "AAC"),
        ("a.webm", "", "OPUS"),
        ("a.wma", "", "WMAV2"),
        ("a.wav", "-c:a g722", "PCM_16"),
        ("a.m4a", "-c:a alac", "PCM_16"),
        ("a.wv", "-sample_fmt s32p -bits_per_raw_sample 24", "PCM_24"),
        ("misnamed.mp3", "-f mp4", "AAC"),
        ("misnamed.mp3", "-f adts -c:a aac", "AAC"),
    ],
)
def test_what_libsndfile_cannot_decode_goes_through_ffmpeg(tmp_path, name, options, subtype):
    path = encode(tmp_path / name, sound(), options)
    with AudioReader(path) as reader:
        blocks = list(reader.blocks(1000))
    assert_array_equal(np.hstack(blocks), decode(path))
    assert {block.shape[1] for block in blocks[:-1]} == {1000}
    assert (reader.rate, reader.subtype) == (48000 if subtype == "OPUS" else RATE, subtype)
    assert not reader.notes


def test_the_first_audio_stream_of_a_video(tmp_path):
    a, b = (written(tmp_path / f"{n}.wav", sound(seed=n)) for n in range(2))
    inputs = ("-f", "lavfi", "-i", "color=s=16x16:d=1", "-i", a, "-i", b)
    options = "-map 0 -map 1 -map 2 -c:v mjpeg -c:a flac"
    ffmpeg(*inputs, *options.split(), tmp_path / "a.mkv")
    x, notes = read(tmp_path / "a.mkv")
    assert_array_equal(x, sound())
    assert "2 audio streams" in notes
    ffmpeg(*inputs[:4], "-c:v", "mjpeg", tmp_path / "mute.mkv")
    with pytest.raises(ef.InputError, match="no audio stream"):
        read(tmp_path / "mute.mkv")


def test_without_ffmpeg_the_message_says_to_install_it(tmp_path, monkeypatch):
    m4a = encode(tmp_path / "a.m4a", sound())
    mp3 = encode(tmp_path / "a.mp3", sound(), MP3, piped=True)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(ef.InputError, match=r"a\.m4a .*install ffmpeg"):
        read(m4a)
    assert_same_sound(read(mp3)[0], decode(mp3))


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX file names")
def test_any_name_stays_a_file_name(tmp_path, monkeypatch):
    source = encode(tmp_path / "a.m4a", sound(), "-c:a alac")
    encode(tmp_path / "other.m4a", sound(seed=1), "-c:a alac")
    monkeypatch.chdir(tmp_path)
    for name in ("-i.m4a", "-", "file:other.m4a", "concat:other.m4a|other.m4a", "é %d $x;'.m4a"):
        shutil.copy(source, name)
        assert_array_equal(read(name)[0], sound())


def test_a_playlist_is_not_followed(tmp_path):
    encode(tmp_path / "a.m4a", sound())
    (tmp_path / "list.m4a").write_text("ffconcat version 1.0\nfile a.m4a\n")
    with pytest.raises(ef.InputError, match="playlist"):
        read(tmp_path / "list.m4a")


def test_a_reader_that_is_left_early_leaves_nothing_behind(tmp_path, monkeypatch):
    path = encode(tmp_path / "a.m4a", sound(8 * RATE))
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(scratch))
    with pytest.raises(ef.TooLargeError), AudioReader(path) as reader:
        reader.read(limit=100)
    assert reader._decoder._process.poll() is not None
    assert not list(scratch.iterdir())


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
@pytest.mark.parametrize("options", ["-f flac", "-f wav", "-f matroska -c:a flac", MP3])
def test_audio_that_arrives_on_a_pipe(tmp_path, options):
    path = encode(tmp_path / "a", sound(), options, piped=True)
    os.mkfifo(pipe := tmp_path / "pipe")
    sender = threading.Thread(target=pipe.write_bytes, args=(path.read_bytes(),))
    sender.start()
    x, _ = read(pipe)
    sender.join()
    assert_same_sound(x, decode(path))
