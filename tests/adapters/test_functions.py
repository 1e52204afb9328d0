"""from_functions, with the real libraries."""

import warnings
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import get_window

import erasureframes as ef
from erasureframes import ltfat
from tests.helpers.oracles import assert_promise, clip, white_noise
from tests.helpers.peers import peer

pytestmark = pytest.mark.filterwarnings("ignore:.*are undetermined")

X = clip()[0][5000:9096]
BANK = ef.constant_q_frame(len(X), 8000, bins_per_octave=6)


def bands():
    return ef.from_functions(
        lambda x: BANK.split(BANK.analysis(x)),
        len(X),
        inverse=lambda c: BANK.dual().synthesis(BANK.join(c)),
    )


def snr_in(x, y, low, high):
    window, cycles = get_window(("kaiser", 20), len(x)), np.fft.rfftfreq(len(x))
    return ef.snr(*(np.fft.rfft(v * window)[(low < cycles) & (cycles < high)] for v in (x, y)))


def test_a_list_of_bands_and_its_mask_are_taken_as_they_are(rng):
    frame, c = bands(), BANK.split(BANK.analysis(X))
    lost = [rng.random(band.shape) < 0.05 for band in c]
    result = ef.recover(frame, c, lost)
    assert (result.exact, result.method) == (True, "gmres")
    assert ef.snr(X, result.signal) > 180
    assert all(map(np.array_equal, frame.split(frame.join(lost)), lost))
    assert ef.snr(X, ef.reduced_dual(frame, lost).synthesis(c)) > 180
    assert_array_equal(frame.without(lost).analysis(X), frame.join(c) * ~frame.join(lost))


def test_an_inverse_alone_gives_the_check_the_error_bar_and_the_budget(rng):
    frame = bands()
    c, lost = frame.analysis(X), rng.random(frame.coef_shape) < 0.05
    noisy = c + 1e-4 * white_noise(rng, c)
    with pytest.warns(ef.MismatchWarning):
        assert not ef.recover(frame, noisy, lost).consistent
    result = ef.recover(frame, noisy, lost, noise="auto")
    assert result.exact
    assert np.std(result.signal - X) == pytest.approx(np.sqrt(np.mean(result.error**2)), rel=0.2)
    short = ef.recover(frame, c, lost, budget=12)
    assert short.out_of_budget
    assert_promise(short, X)
    assert ef.simulate(X, 8000, frame=frame, loss=0.02, packet_size=32, fallback="min-norm").exact
    for needs_adjoint in frame.bounds, partial(frame.synthesis, c), frame.without(lost).bounds:
        with pytest.raises(ef.InputError, match="needs the adjoint"):
            needs_adjoint()


@pytest.mark.parametrize("hole", [0, 14])
def test_an_image_from_lost_wavelet_coefficients(hole, rng):
    pywt, image = peer("pywt"), rng.standard_normal((48, 32))
    frame = ef.from_functions(
        partial(pywt.swt2, wavelet="haar", level=2),
        image.shape,
        inverse=partial(pywt.iswt2, wavelet="haar"),
    )
    c = pywt.swt2(image, "haar", 2)
    for approximation, details in c:
        for part in approximation, *details:
            part[rng.random(part.shape) < 0.1] = part[:hole, :hole] = np.nan
    result = ef.recover(frame, c)
    assert result.consistent
    assert result.exact == (not hole)
    assert_promise(result, image.ravel())


@pytest.mark.parametrize("length", [500, 501])
def test_decimated_wavelets_in_the_default_mode(length):
    pywt, x = peer("pywt"), X[:length]
    forward = partial(pywt.wavedec, wavelet="db3", level=3)
    frame, c = (
        ef.from_functions(forward, length, inverse=partial(pywt.waverec, wavelet="db3")),
        forward(x),
    )
    assert ef.recover(frame, c).exact
    c[-1][100] = np.nan
    result = ef.recover(frame, c)
    assert_promise(result, x)
    assert 0 < result.undetermined.sum() <= 6


@pytest.mark.parametrize("double", [True, False])
def test_a_torch_layer_needs_no_adjoint(double, rng):
    torch = peer("torch")
    torch.manual_seed(0)
    layer = torch.nn.Conv1d(1, 16, 16, stride=4, padding=12, bias=False)
    layer, x = layer.double() if double else layer, X[None, :2000]
    with warnings.catch_warnings(action="error"):
        frame = ef.from_functions(layer, x.shape)
        c = layer(torch.tensor(x, dtype=layer.weight.dtype))
        result = ef.recover(frame, c, rng.random(c.shape) < 0.1)
    assert result.exact
    assert ef.snr(x[0], result.signal) > (180 if double else 70)


def test_a_torch_function_in_an_operator_frame_finds_its_band_without_other_warnings():
    torch = peer("torch")
    taps = torch.tensor(np.hanning(64) * np.cos(np.outer([0.6, 0.7, 0.8, 0.9], np.arange(64))))
    options = {"weight": taps[:, None], "padding": 63}
    analysis = lambda x: torch.conv1d(torch.as_tensor(x)[None], **options)  # noqa: E731
    synthesis = lambda c: torch.conv_transpose1d(torch.as_tensor(c), **options)[0]  # noqa: E731
    frame = ef.OperatorFrame(analysis, synthesis, len(X), (4, len(X) + 63))
    with pytest.warns(ef.RecoveryWarning, match="frequencies") as caught:
        result = ef.recover(frame, analysis(X))
    assert len(caught) == 1
    assert snr_in(X, result.signal, 0.1, 0.14) > 90


@pytest.mark.slow
@pytest.mark.parametrize("name", ["morl", "cmor1.5-1.0", "mexh"])
def test_a_cwt_of_a_signal_with_an_offset_misses_only_the_lowest_frequencies(name):
    pywt, x = peer("pywt"), X + 0.2
    scales = pywt.frequency2scale(name, np.geomspace(0.03, 0.45, 20))
    frame = ef.from_functions(lambda v: pywt.cwt(v, scales, name)[0], len(x))
    with pytest.warns(ef.RecoveryWarning, match="only the frequencies from 0 to") as caught:
        result = ef.recover(frame, pywt.cwt(x, scales, name)[0])
    assert len(caught) == 1
    assert snr_in(x, result.signal, 0.04, 0.35) > 90
    assert 0 == result.undetermined_bands(1)[0][0] < result.undetermined_bands(1)[0][1] < 0.03


@pytest.mark.parametrize("hop", [1, 3, 8])
@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("layout", ["rows", "columns", "list"])
def test_the_adjoint_of_a_bank_of_convolutions_is_its_matrix(hop, periodic, layout, rng):
    taps = rng.standard_normal((10, 13)) + 1j * (hop == 3) * rng.standard_normal((10, 13))

    def forward(x):
        padded = np.pad(x, (12, 0), "wrap") if periodic else np.pad(x, (5, 20))
        rows = [np.convolve(padded, each, "valid")[::hop] for each in taps]
        return {"rows": np.array(rows), "columns": np.array(rows).T, "list": rows}[layout]

    frame = ef.from_functions(forward, 120)
    matrix = np.array([np.ravel(forward(unit)) for unit in np.eye(120)])
    c = white_noise(rng, frame.analysis(np.ones(120)))
    assert_allclose(frame.synthesis(c), (matrix.conj() @ c.ravel()).real, atol=1e-11)


@pytest.mark.slow
def test_librosas_constant_q_transform_is_inverted_better_than_by_icqt():
    librosa = peer("librosa")
    x = np.sin(np.outer([0.2, 0.33, 0.6], np.arange(4096))).sum(axis=0) * np.hanning(4096)
    options = {"sr": 22050, "hop_length": 32, "fmin": 400}
    forward, inverse = partial(librosa.cqt, n_bins=36, **options), partial(librosa.icqt, **options)
    result = ef.recover(ef.from_functions(forward, len(x), inverse=inverse), forward(x))
    theirs = inverse(forward(x), length=len(x))
    assert snr_in(x, result.signal, 0.025, 0.11) > snr_in(x, theirs, 0.025, 0.11) + 30
    assert result.undetermined_bands(22050)[0][0] == 0


@pytest.mark.parametrize(
    ("forward", "options", "message"),
    [
        (lambda x: np.abs(np.fft.rfft(x)), {}, "not linear.*magnitude"),
        (lambda x: x + 1, {}, "not linear.*bias"),
        (lambda x: x + 1e-2 * np.random.default_rng().random(), {}, "not deterministic"),
        (np.fft.rfft, {"inverse": lambda c: np.fft.irfft(c)[::-1]}, "does not belong"),
        (np.fft.rfft, {"inverse": lambda c: np.fft.irfft(c).clip(-1, 1)}, "inverse is not linear"),
        (np.fft.rfft, {"inverse": lambda c: np.ones(3)}, r"returned shape \(3,\)"),
        (np.fft.rfft, {"adjoint": np.fft.irfft}, "not the adjoint.*inverse="),
        (lambda x: x * np.arange(1, 65), {}, "Pass the library's inverse"),
        ("stft", {}, "expected a function"),
    ],
)
def test_it_says_what_is_wrong_with_a_function(forward, options, message):
    with pytest.raises(ef.InputError, match=message):
        ef.from_functions(forward, 64, **options)


def test_an_error_in_the_users_function_reaches_the_user():
    def broken(x):
        raise KeyError("mine")

    with pytest.raises(KeyError, match="mine") as caught:
        ef.from_functions(broken, 8)
    assert caught.traceback[-1].name == "broken"


def test_other_errors_point_the_way():
    with pytest.raises(ef.InputError, match="to_frame"):
        ef.recover(ltfat.frame("dft"), np.ones(4))
    with pytest.raises(ef.InputError, match="from_functions"):
        ef.OperatorFrame(np.fft.rfft, np.fft.irfft, 8, 5)
