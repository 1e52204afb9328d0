"""An output has the rate, length and speakers that it was given, or is refused before any work."""

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_array_equal

import erasureframes as ef
from erasureframes.audio import AudioReader, AudioWriter, _chunks, audio_writer, writer_like
from tests.helpers.audio_files import RATE, decode, encode, read, sound

pytestmark = pytest.mark.slow(keep=2)

SUFFIXES = sorted({name.lower() for name in soundfile.available_formats()} | {"opus"})


def copy(source, target):
    with AudioReader(source) as reader, writer_like(target, reader) as writer:
        for block in reader.blocks(5000):
            writer.write(block)
    return writer


@pytest.mark.parametrize(
    ("suffix", "rate", "channels", "reason"),
    [
        ("ogg", 352_800, 2, "highest rate"),
        ("ogg", 384_000, 1, "highest rate"),
        ("opus", 44100, 2, "rates are 8000, 12000"),
        ("mp3", 96000, 2, "rates are 8000, 11025"),
        ("mp3", 44100, 6, "at most 2 channels"),
        ("flac", 44100, 9, "at most 8 channels"),
        ("flac", 88201, 1, "multiples of 10 Hz"),
        ("wve", 44100, 1, "change the rate to 8000 Hz"),
        ("htk", 44100, 1, "change the rate to 44247 Hz"),
    ],
)
def test_a_format_is_refused_on_entry_with_its_reason(tmp_path, suffix, rate, channels, reason):
    with (
        pytest.raises(ef.InputError, match=rf"a\.{suffix} .*{reason}.*write \.wav"),
        audio_writer(tmp_path / f"a.{suffix}", rate, channels, "PCM_16"),
    ):
        pytest.fail("the work began")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize(
    ("rate", "channels", "subtype", "length"),
    [
        (8000, 1, "PCM_S8", 1001),
        (8000, 1, "ULAW", 1),
        (44100, 2, "PCM_24", 1003),
        (48000, 1, "FLOAT", 960),
        (192_000, 3, "PCM_16", 777),
        (1, 1, "PCM_16", 10),
    ],
)
def test_every_format_keeps_the_audio_or_is_refused_on_entry(
    tmp_path, suffix, rate, channels, subtype, length
):
    path, began = tmp_path / f"a.{suffix}", False
    try:
        with audio_writer(path, rate, channels, subtype, length=length) as writer:
            began = True
            writer.write(sound(length, channels))
    except ef.InputError:
        assert (began, list(tmp_path.iterdir())) == (False, [])
        assert suffix not in ("wav", "aiff", "flac")
    else:
        with AudioReader(path) as reader:
            assert (reader.rate, reader.read().shape) == (rate, (channels, length))
        assert not reader.notes


def test_an_8_bit_aiff_of_odd_length(tmp_path):
    x = np.array([[-1, 0.5, 0.25]])
    with audio_writer(tmp_path / "a.aiff", 8000, 1, "PCM_S8") as writer:
        writer.write(x)
    assert_array_equal(soundfile.read(tmp_path / "a.aiff")[0], x[0])
    assert_array_equal(decode(tmp_path / "a.aiff"), x)


def tones(channels):
    """Channel n has a tone of 40 + 10 n Hz, low enough to survive in a subwoofer's channel."""
    return 0.3 * np.sin(2 * np.pi * np.outer(40 + 10 * np.arange(channels), range(RATE)) / RATE)


def tone_numbers(x):
    return ((np.abs(np.fft.rfft(x)).argmax(axis=1) - 40) / 10).tolist()


@pytest.mark.parametrize(
    ("layout", "channels", "source", "target"),
    [
        *(
            ("5.1", 6, source, target)
            for source in ("ogg", "flac", "wav")
            for target in ("ogg", "flac", "wav")
        ),
        ("5.1", 6, "opus", "wav"),
        ("5.1", 6, "wav", "opus"),
        ("5.1", 6, "wv", "ogg"),
        ("5.1(side)", 6, "flac", "ogg"),
        ("3.0", 3, "ogg", "wav"),
        ("6.1", 7, "wav", "ogg"),
        ("7.1", 8, "ogg", "flac"),
    ],
)
def test_each_channel_stays_on_its_speaker(tmp_path, layout, channels, source, target):
    first = encode(tmp_path / f"a.{source}", tones(channels), layout=layout)
    copy(first, second := tmp_path / f"b.{target}")
    assert tone_numbers(decode(second, channels)) == list(range(channels))


@pytest.mark.parametrize("source", ["wav", "flac"])
@pytest.mark.parametrize("target", ["wav", "flac"])
def test_an_unusual_channel_mask_is_kept(tmp_path, source, target):
    first = encode(tmp_path / f"a.{source}", tones(3), layout="2.1")
    copy(first, second := tmp_path / f"b.{target}")
    assert tone_numbers(decode(second, 1, "-af channelmap=LFE:mono")) == [2]
    with AudioReader(second) as reader:
        assert reader.speakers == 0b1011


def test_formats_that_cannot_name_the_speakers(tmp_path):
    source = encode(tmp_path / "a.wav", tones(3), layout="2.1")
    with pytest.raises(ef.InputError, match="no layout with the speakers FL FR LFE"):
        copy(source, tmp_path / "b.ogg")
    assert "They are FL FR LFE" in copy(source, tmp_path / "b.au").notes[0]


@pytest.fixture
def small_limit(monkeypatch):
    """128 KiB stands for 4 GiB."""
    monkeypatch.setattr(_chunks, "MAX_SIZE", 1 << 17)


@pytest.mark.parametrize(
    ("subtype", "channels", "speakers"), [("PCM_24", 1, None), ("FLOAT", 3, 0b1011)]
)
def test_a_wav_past_4_gib_becomes_rf64(tmp_path, small_limit, subtype, channels, speakers):
    for length, magic in (1001, b"RIFF"), (400_001, b"RF64"):
        path, x = tmp_path / "a.wav", sound(length, channels)
        with audio_writer(path, RATE, channels, subtype, speakers=speakers) as writer:
            writer.write(x)
        assert path.read_bytes()[:4] == magic
        assert_array_equal(decode(path, channels), x)
        assert_array_equal(read(path)[0], x)


def test_an_aiff_past_4_gib_is_refused(tmp_path, small_limit):
    for length in 70_000, None:
        with (
            pytest.raises(ef.InputError, match="at most 4 GiB"),
            audio_writer(tmp_path / "a.aiff", RATE, 1, "PCM_16", length=length) as writer,
        ):
            writer.write(np.zeros((1, 0 if length else 70_000)))
    assert not list(tmp_path.iterdir())


def test_a_writer_wraps_a_file_that_the_caller_opened(tmp_path):
    with soundfile.SoundFile(tmp_path / "a.wav", "w", RATE, 1) as file:
        writer = AudioWriter(file)
        writer.write(np.array([[-1, 0.5, 2]]))
    assert (writer.subtype, writer.clipped) == ("PCM_16", 1)
    assert soundfile.read(tmp_path / "a.wav", dtype="int16")[0].tolist() == [-32768, 16384, 32767]
