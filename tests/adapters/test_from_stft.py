"""from_stft against the real functions of PyTorch, SciPy, librosa and ltfatpy."""

import pickle
from functools import partial

import numpy as np
import pytest
import scipy.signal
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose
from scipy.signal import ShortTimeFFT, get_window

import erasureframes as ef
from tests.helpers.oracles import assert_flags_only, assert_promise, within
from tests.helpers.peers import peer

pytestmark = [
    pytest.mark.slow(keep=2),
    pytest.mark.filterwarnings("ignore:.*are undetermined"),
    pytest.mark.filterwarnings("ignore:A window was not provided"),
]


def tensorflow_stft(x, width=400, hop=160, n_fft=512, pad_end=False):
    if pad_end:
        x = np.pad(x, (0, (-(-len(x) // hop) - 1) * hop + width - len(x)))
    return np.fft.rfft(sliding_window_view(x, width)[::hop] * get_window("hann", width), n_fft)


def check(function, length=20_001, accuracy=1e-12, exact=True):
    """The frame is the function, and recovers from its coefficients with a Gabor solver."""
    rng = np.random.default_rng(length)
    frame, x = ef.from_stft(function, length), rng.standard_normal(length)
    c = np.asarray(function(x))
    assert frame.coef_shape == c.shape
    assert_allclose(frame.analysis(x), c, rtol=0, atol=accuracy * np.abs(c).max())
    result = ef.recover(frame, c, rng.random(c.shape) < 0.02)
    assert result.consistent
    assert result.exact == exact
    assert result.undetermined.mean() < 0.05
    if accuracy <= 1e-12:
        assert_promise(result, x)
    assert ef.recover(frame, c, method="banded").method == "banded"
    return frame


TORCH = {
    "defaults": {},
    "normalized": {"window": 512, "normalized": True},
    "constant": {"window": 512, "pad_mode": "constant"},
    "replicate": {"window": 512, "pad_mode": "replicate"},
    "circular": {"window": 512, "pad_mode": "circular"},
    "two-sided": {"window": 512, "onesided": False},
    "short window": {"window": 401, "win_length": 401, "hop_length": 100},
    "not centred": {"window": 512, "center": False},
}


@pytest.mark.parametrize("name", TORCH)
def test_torch(name):
    torch, options = peer("torch"), dict(TORCH[name])
    if "window" in options:  # in single precision, as it is by default
        options["window"] = torch.hann_window(options["window"])

    def stft(x):
        return torch.stft(torch.from_numpy(x), 512, return_complex=True, **options)

    check(stft, exact=name != "not centred")


@pytest.mark.parametrize("widened", [False, True])
def test_torch_in_single_precision(widened):
    torch = peer("torch")

    def stft(x):
        c = torch.stft(
            torch.tensor(x).float(), 2048, window=torch.hann_window(2048), return_complex=True
        )
        return c.to(torch.complex128) if widened else c

    check(stft, 60_000, accuracy=2e-6)


@pytest.mark.parametrize("boundary", ["zeros", "even", "odd", "constant", None])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"scaling": "psd", "nperseg": 255, "noverlap": 190, "nfft": 301, "padded": False},
        {"window": "hamming", "noverlap": 200, "return_onesided": False},
    ],
)
def test_scipy_stft(boundary, options):
    exact = boundary is not None or "window" in options
    check(lambda x: scipy.signal.stft(x, boundary=boundary, **options)[2], exact=exact)


@pytest.mark.parametrize("mode", ["onesided", "onesided2X", "twosided", "centered"])
@pytest.mark.parametrize("padding", ["zeros", "edge", "even", "odd"])
def test_short_time_fft(mode, padding):
    sft = ShortTimeFFT(get_window("hann", 127), 31, 8000, fft_mode=mode, mfft=130, scale_to="psd")
    check(partial(sft.stft, padding=padding), 5000)


@pytest.mark.parametrize("mode", ["constant", "reflect", "edge", "symmetric"])
def test_librosa(mode):
    stft = partial(peer("librosa").stft, n_fft=512, pad_mode=mode)
    check(stft)
    x = np.random.default_rng(0).standard_normal(3000)
    assert_allclose(ef.from_librosa(3000, 512, pad_mode=mode).analysis(x), stft(x), 0, 1e-11)


def test_from_librosa_wraps_as_numpy_pads(rng):
    x = rng.standard_normal(3000)
    c = peer("librosa").stft(np.pad(x, 256, "wrap"), n_fft=512, center=False)
    assert_allclose(ef.from_librosa(3000, 512, pad_mode="wrap").analysis(x), c, 0, 1e-11)


@pytest.mark.parametrize("window", ["hann", "gauss"])
def test_ltfatpy(window):
    ltfatpy = peer("ltfatpy")
    check(lambda x: ltfatpy.dgtreal(x, window, 16, 64)[0], 5001)


@pytest.mark.parametrize("pad_end", [False, True])
def test_tensorflows_layout(pad_end):
    frame = check(partial(tensorflow_stft, pad_end=pad_end), exact=False)
    assert frame.coef_shape[1] == 512 // 2 + 1  # the bins are on the last axis
    assert pickle.loads(pickle.dumps(frame)).coef_shape == frame.coef_shape


@pytest.mark.filterwarnings("ignore:n_fft=.*too large")
@pytest.mark.parametrize("length", [1, 100, 700, 1500])
def test_a_short_signal(length):
    check(partial(peer("librosa").stft, n_fft=512), length)


ROWS = {"no Nyquist": np.s_[:-1], "no 0 Hz": np.s_[1:], "neither": np.s_[1:-1], "all": np.s_[:]}


@pytest.mark.parametrize("rows", ROWS)
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("n_fft", "hop", "dtype"), [(256, 64, complex), (4096, 1024, np.complex64)]
)
def test_dropped_rows_and_either_sign(rows, sign, n_fft, hop, dtype, rng):
    def stft(x):
        c = scipy.signal.stft(x, nperseg=n_fft, noverlap=n_fft - hop, boundary="even")[2]
        return (c if sign > 0 else c.conj())[ROWS[rows]].astype(dtype)

    x, accuracy = rng.standard_normal(30_000), 1e-12 if dtype is complex else 2e-6
    frame, c = ef.from_stft(stft, len(x)), stft(x)
    assert_allclose(frame.analysis(x), c, rtol=0, atol=accuracy * np.abs(c).max())
    lost = rng.random(c.shape) < 0.02
    result = ef.recover(frame, np.where(lost, np.nan, c))
    assert result.exact
    assert_allclose(result.signal, x, rtol=0, atol=1e3 * accuracy)
    if dtype is complex:  # the stages that need a Gabor frame's geometry, and no others
        assert {stage.name for stage in result.stages} <= {"sparse", "gram", "matrix"}


@pytest.mark.parametrize(
    "function",
    [
        lambda x: tensorflow_stft(np.pad(x, 400), 100, 25, 128)[:, 1:].conj(),
        lambda x: scipy.signal.stft(x, nperseg=63, noverlap=48)[2][1:],
        lambda x: scipy.signal.stft(x, nperseg=64, return_onesided=False)[2].conj(),
        lambda x: ShortTimeFFT(get_window("hann", 63), 15, 1, fft_mode="centered").stft(x).conj(),
        lambda x: ShortTimeFFT(
            get_window("hann", 64), 16, 1, fft_mode="onesided2X", scale_to="psd"
        ).stft(x)[1:],
    ],
)
def test_such_a_frame_has_its_own_dual_and_bounds(function, rng):
    frame, x = ef.from_stft(function, 300), rng.standard_normal(300)
    c = function(x)
    assert_allclose(frame.analysis(x), c, rtol=0, atol=1e-12)
    assert_allclose(frame.dual().synthesis(c), x, rtol=0, atol=1e-11)
    assert_allclose(ef.reduced_dual(frame, [0, 70]).synthesis(c), x, rtol=0, atol=1e-9)
    operator = np.array([frame.synthesis(function(unit)) for unit in np.eye(300)])
    assert_allclose(frame.bounds(), np.linalg.eigvalsh(operator)[[0, -1]], rtol=1e-9)


def test_simulate_does_not_send_a_dropped_row():
    frame = ef.from_stft(lambda x: scipy.signal.stft(x, nperseg=64, noverlap=48)[2][:-1], 2000)
    run = ef.simulate(np.sin(np.arange(2000.0)), 8000, frame=frame, loss=0.05, packet_size=8)
    assert (run.exact, run.frame.frame.coef_shape) == (True, frame.coef_shape)


def test_a_dropped_row_that_hides_a_tone_is_flagged():
    def stft(x):
        return scipy.signal.stft(x, 1, "boxcar", 64, 48, boundary=None, padded=False)[2][:-1]

    x = np.cos(np.pi * np.arange(2048)) + np.sin(np.arange(2048))
    assert ef.recover(ef.from_stft(stft, 2048), stft(x)).undetermined.all()


def test_from_scipy_has_scipys_columns_for_a_window_that_ends_in_zeros(rng):
    sft, x = ShortTimeFFT(scipy.signal.windows.hann(257), 64, 1), rng.standard_normal(1025)
    assert ef.from_scipy(sft, 1025).coef_shape[1] == sft.p_num(1025)
    assert_allclose(ef.from_scipy(sft, 1025).analysis(x), sft.stft(x), rtol=0, atol=1e-12)
    assert_allclose(ef.recover(ef.from_scipy(sft, 1025), sft.stft(x)).signal, x, 0, 1e-12)


@pytest.mark.slow
@settings(max_examples=60)
@given(
    st.integers(4, 40),
    st.floats(0.05, 1),
    st.integers(0, 9),
    st.sampled_from(["hann", "hamming", "boxcar", "flattop"]),
    st.sampled_from(["zeros", "even", "odd", "constant"]),
    st.booleans(),
    st.integers(50, 400),
)
def test_any_sizes(width, share, extra, window, boundary, padded, length):
    hop = max(round(share * width), 1)
    assume(hop < width or window != "hann")
    options = {"nfft": width + extra, "boundary": boundary, "padded": padded}

    def stft(x):
        return scipy.signal.stft(x, 1, window, width, width - hop, **options)[2]

    x = np.random.default_rng(length).standard_normal(length)
    frame, c = ef.from_stft(stft, length), stft(x)
    assert_allclose(frame.analysis(x), c, rtol=0, atol=1e-12)
    lost = np.isin(np.arange(c.size), [0, 5, c.size - 1]).reshape(c.shape)
    result = ef.recover(frame, c, lost)
    assert_promise(result, x)
    near = within(
        3 * width, np.broadcast_to(frame.times(), c.shape)[lost].clip(0, length - 1), length
    )
    assert_flags_only(result, near)


def with_one_sample_halved(x):
    x[777] /= 2
    return tensorflow_stft(x)


@pytest.mark.parametrize(
    ("function", "seen"),
    [
        (lambda x: np.abs(tensorflow_stft(x)), "not linear.*phase is missing"),
        (lambda x: tensorflow_stft(x).real, "phase is missing"),
        (lambda x: tensorflow_stft(x.clip(-10, 10)), "not linear"),
        (lambda x: tensorflow_stft(x / (np.abs(x).max() + 1e-9)), "not linear"),
        (lambda x: tensorflow_stft(x) + 1e-10, "silence"),
        (lambda x: tensorflow_stft(x)[:, :200], "200 bins"),
        (lambda x: tensorflow_stft(x) * np.linspace(1, 1.5, 257), "unequal gains"),
        (lambda x: tensorflow_stft(np.convolve(x, [1, -0.97], "same")), "flat spectrum"),
        (lambda x: scipy.signal.stft(x, detrend="constant")[2], "not a short-time"),
        (lambda x: tensorflow_stft(np.pad(x, 200, "mean")), "not a short-time"),
        (lambda x: tensorflow_stft(np.pad(x, 200, "linear_ramp")), "padding is of an unknown"),
        (with_one_sample_halved, "differs from that"),
        (lambda x: 0 * tensorflow_stft(x), "no coefficient sees"),
        (np.fft.rfft, "expected bins and columns"),
        (scipy.signal.stft, "tuple of 3"),
        (lambda x: x.numpy(), "AttributeError"),
        ("hann", "expected a function"),
    ],
)
def test_what_is_no_stft_is_refused(function, seen):
    with pytest.raises(ef.InputError, match=seen):
        ef.from_stft(function, 8000)


def test_a_hop_that_skips_samples_is_no_frame():
    with pytest.raises(ef.InputError, match=r"no frame|no coefficient sees"):
        ef.from_stft(partial(tensorflow_stft, hop=450), 8000)
