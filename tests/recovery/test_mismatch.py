"""Coefficients that do not fit the frame are never called exact, and good ones raise no alarm."""

import re

import numpy as np
import pytest
from scipy.signal import get_window

import erasureframes as ef
from tests.helpers.oracles import clip, noise_like
from tests.helpers.peers import peer

pytestmark = pytest.mark.slow(keep=2)

X = clip(seconds=1.5)[0][5000:]
FRAME = ef.GaborFrame(len(X))
LOST = np.random.default_rng(0).random(FRAME.coef_shape) < 0.03


def warned(frame, c, lost=LOST, **options):
    with pytest.warns(ef.MismatchWarning) as caught:
        result = ef.recover(frame, c, lost, **options)
    assert not result.exact
    assert not result.consistent
    assert caught[0].filename == __file__
    return str(caught[0].message)


def suggested_noise(message):
    return float(re.search(r"noise=([\d.e+-]*\d)", message)[1])


@pytest.mark.parametrize("window", ["hamming", "boxcar"])
def test_another_window(window):
    frame = ef.from_librosa(len(X), 1024)
    c = ef.from_librosa(len(X), 1024, window=window).analysis(X)
    message = warned(frame, c, LOST[:, : c.shape[1]])
    assert "window differs" in message
    assert "from_stft" in message


@pytest.mark.filterwarnings("ignore:A window was not provided")
def test_torch_with_its_defaults():
    torch = peer("torch")
    c = torch.stft(torch.from_numpy(X), 1024, return_complex=True)
    frame = ef.from_librosa(len(X), 1024, pad_mode="reflect")
    assert "window differs" in warned(frame, c, LOST[:, : c.shape[1]])


@pytest.mark.parametrize("mode", ["reflect", "edge", "wrap"])
def test_another_padding(mode):
    c = ef.from_librosa(len(X), 1024, pad_mode=mode).analysis(X)
    message = warned(ef.from_librosa(len(X), 1024), c, LOST[:, : c.shape[1]])
    assert "Only the ends misfit, so the padding" in message


@pytest.mark.parametrize("scale", [np.abs, lambda c: 20 * np.log10(np.abs(c) + 1e-9)])
def test_magnitudes_and_decibels(scale):
    assert "phase is missing" in warned(FRAME, scale(FRAME.analysis(X)))


@pytest.mark.parametrize(("made", "told"), [("freqinv", "timeinv"), ("timeinv", "freqinv")])
def test_the_other_phase_convention(made, told):
    c = ef.GaborFrame(len(X), phase=made).analysis(X)
    assert f'phase="{made}"' in warned(ef.GaborFrame(len(X), phase=told), c)


def test_zeros_without_a_mask():
    c = np.where(LOST, 0, FRAME.analysis(X))
    assert f"{np.count_nonzero(c == 0):,} of them are exact zeros" in warned(FRAME, c, None)


def test_a_mask_that_is_one_column_off():
    lost = np.arange(FRAME.coef_shape[1]) % 20 == 10
    c = np.where(lost, 0, FRAME.analysis(X))
    assert f"{513 * lost.sum():,} of them are exact zeros" in warned(FRAME, c, np.roll(lost, 1))


@pytest.mark.parametrize("lost", [LOST, None], ids=["with losses", "nothing erased"])
@pytest.mark.parametrize("fallback", ["min-norm", "conceal", "raise"])
def test_one_coefficient_overwritten(lost, fallback):
    c = FRAME.analysis(np.stack([X, X[::-1]]))
    c[1, 300, 77] += 1e-3 * np.abs(c).max()
    message = warned(FRAME, c, lost, fallback=fallback)
    assert "(1, 300, 77)" in message
    assert "find_errors" in message


@pytest.mark.slow
@pytest.mark.parametrize("dtype", [np.complex128, np.complex64])
@pytest.mark.parametrize("scale", [1, 1e-20])
def test_one_small_error_in_a_long_signal(dtype, scale):
    x = np.resize(X, 3_000_000) * scale
    frame = ef.GaborFrame(len(x))
    c = frame.analysis(x).astype(dtype)
    c[400, 9000] += 1e-3 * np.abs(c).max()
    assert "(400, 9000)" in warned(frame, c, None)


def test_an_error_is_caught_beside_a_gap_and_under_declared_noise(rng):
    c = FRAME.analysis(X) + 1e-4 * noise_like(rng, FRAME.coef_shape, real=False)
    c[:, 100:108] = np.nan
    c[300, 77] += 1e-3 * np.nanmax(np.abs(c))
    with pytest.warns(ef.RecoveryWarning, match="undetermined"):
        assert "(300, 77)" in warned(FRAME, c, None, noise=1.4e-4, fallback="conceal")


def test_rounded_coefficients_get_the_level_to_declare():
    c = FRAME.analysis(X)
    step = np.abs(c).max() / 2**11
    level = suggested_noise(warned(FRAME, np.round(c / step) * step))
    error = np.sqrt(np.mean(np.abs(np.round(c / step) * step - c) ** 2))
    assert error / 2 < level < 2 * error
    assert ef.recover(FRAME, np.round(c / step) * step, LOST, noise=level).exact


def test_a_single_precision_window_on_double_samples():
    window = get_window("hann", 1024).astype(np.float32)
    c = ef.GaborFrame(len(X), window).analysis(X)
    message = warned(FRAME, c)
    assert "single precision" in message
    assert ef.recover(FRAME, c, LOST, noise=suggested_noise(message)).exact


def test_the_residual_is_that_of_least_squares(rng):
    frame, lost = ef.random_frame(20, 50, rng=rng), np.arange(50) < 5
    c = rng.standard_normal(50)
    misfit = np.linalg.lstsq(frame.vectors.T[~lost], c[~lost])[1][0]
    with pytest.warns(ef.MismatchWarning):
        result = ef.recover(frame, c, lost)
    assert result.residual == pytest.approx(np.sqrt(misfit) / np.linalg.norm(c[~lost]), rel=1e-10)


def test_without_the_check():
    result = ef.recover(FRAME, np.abs(FRAME.analysis(X)), check=False)
    assert (result.residual, result.consistent, result.exact) == (None, True, True)
    assert ef.Recovery(result.signal, result.undetermined, "banded").exact


@pytest.mark.filterwarnings("ignore:.*are undetermined")
@pytest.mark.parametrize("scale", [1.0, 0.0, 1e-150, 1e150, "single"])
@pytest.mark.parametrize("fallback", ["min-norm", "conceal"])
@pytest.mark.parametrize("gap", [0, 7])
def test_no_false_alarm(scale, fallback, gap):
    c = FRAME.analysis(X.astype(np.float32) if scale == "single" else X * scale)
    lost = LOST.copy()
    lost[:, 90 : 90 + gap] = True
    result = ef.recover(FRAME, c, lost, fallback=fallback)
    assert result.consistent
    assert result.exact == (not gap)
    assert result.residual < (1e-6 if scale == "single" or gap else 1e-11)


@pytest.mark.filterwarnings("ignore:.*are undetermined")
@pytest.mark.parametrize("bits", [2, 4, 8, 16, 32])
@pytest.mark.parametrize("layout", ["comb", "column", "scatter"])
def test_no_false_alarm_on_a_quantised_link(bits, layout):
    link = ef.Link(layout=layout)
    c = FRAME.analysis(X * (np.arange(len(X)) % 20_000 < 12_000))  # with digital silence
    steps = np.abs(c).max(axis=0) / 2 ** (bits - 1)
    c = np.round(c / np.where(steps > 0, steps, 1)) * steps
    lost = link.erased(ef.Bernoulli(0.25, rng=1).sample(link.packet_count(len(X))))
    assert ef.recover(FRAME, c, lost, noise=steps / np.sqrt(6)).consistent


@pytest.mark.filterwarnings("ignore:.*are undetermined")
@pytest.mark.parametrize("level", [1e-9, 1e-4, 0.3])
@pytest.mark.parametrize("kind", ["scattered", "gap", "matrix", "stereo"])
def test_the_noise_is_estimated(level, kind, rng):
    frame, x, lost = FRAME, np.stack([X, -X]) if kind == "stereo" else X, LOST.copy()
    if kind == "matrix":
        frame, x, lost = ef.random_frame(300, 1200, rng=rng), X[:300], np.arange(1200) < 100
    if kind == "gap":
        lost[:, 50:60] = True
    c = frame.analysis(x)
    noise = noise_like(rng, c.shape, np.isrealobj(c))
    c += level * noise / np.sqrt(np.mean(np.abs(noise) ** 2))
    result = ef.recover(frame, c, lost, noise="auto")
    assert result.consistent
    assert result.noise == pytest.approx(level, rel=0.1)


@pytest.mark.slow
def test_estimating_the_noise_excuses_no_mistake():
    assert ef.recover(FRAME, FRAME.analysis(X), LOST, noise="auto").noise == 0
    c = ef.GaborFrame(len(X), "hamming").analysis(X)[:, : FRAME.coef_shape[1]]
    assert "window differs" in warned(FRAME, c, noise="auto")
    assert "phase is missing" in warned(FRAME, np.abs(c), noise="auto")
    with pytest.raises(ef.InputError, match="noise is 'guess'"):
        ef.recover(FRAME, c, noise="guess")


def test_noise_that_is_much_understated(rng):
    c = FRAME.analysis(X) + 1e-3 * noise_like(rng, FRAME.coef_shape, real=False)
    assert suggested_noise(warned(FRAME, c, noise=3e-4)) == pytest.approx(1.4e-3, rel=0.1)


def test_noise_through_a_non_canonical_dual(rng):
    frame = ef.random_frame(30, 90, rng=rng)
    c = frame.analysis(X[:30]) + 1e-9 * rng.standard_normal(90)
    assert ef.recover(frame, c, [3], noise=1e-9, dual=ef.random_dual(frame, 300, rng)).exact


@pytest.mark.parametrize("shape", [(-1,), (1, -1), (-1, 1)])
def test_a_mask_for_whole_columns_or_bins(shape):
    lost = (np.arange(FRAME.coef_shape[shape != (-1, 1)]) % 50 == 7).reshape(shape)
    result = ef.recover(FRAME, np.where(lost, 1e9, FRAME.analysis(X)), lost)
    assert result.exact
    assert ef.snr(X, result.signal) > 200


@pytest.mark.parametrize("shape", [(-1,), (-1, 1)])
def test_zeros_and_ones_are_not_read_as_indices(shape):
    flags = (np.arange(FRAME.coef_shape[1]) % 50 == 7).astype(np.uint8).reshape(shape)
    with pytest.raises(ef.InputError, match=r"np.asarray\(erased, bool\).*True is lost"):
        ef.recover(FRAME, FRAME.analysis(X), flags)


def test_tensors_get_a_remedy():
    torch = peer("torch")
    c = torch.from_numpy(FRAME.analysis(X))
    assert ef.recover(FRAME, c, torch.from_numpy(LOST)).exact
    with pytest.raises(ef.InputError, match="view_as_complex"):
        ef.recover(FRAME, torch.view_as_real(c))
    with pytest.raises(ef.InputError, match=r"requires grad.*detach\(\)"):
        ef.recover(FRAME, c.requires_grad_())


@pytest.mark.filterwarnings("ignore:.*are undetermined")
def test_no_false_alarm_for_a_signal_that_every_vector_barely_sees(rng):
    vectors = rng.standard_normal((2, 5)) * [[1e-8], [1]]
    frame, x = ef.MatrixFrame(vectors), np.linalg.svd(vectors.T)[2][-1]
    result = ef.recover(frame, frame.analysis(x), method="pinv")
    assert result.consistent
    assert result.undetermined[0]


SHORT = X[:4096]
FAMILIES = {
    "gabor": lambda: ef.GaborFrame(4096),
    "erb": lambda: ef.erb_frame(4096, 16000),
    "union": lambda: ef.union(ef.basis("identity", 4096), ef.basis("dct", 4096)),
    "matrix": lambda: ef.random_frame(100, 400, rng=0),
    "swt": lambda: peer("pywt") and ef.from_pywt("db4", 3, 4096),
    "swt pairs": lambda: (
        peer("pywt") and ef.from_pywt("db4", 5, 4096, norm=False, trim_approx=False)
    ),
}


def stored(c, name):
    """In double precision again, after a round trip through a shorter format."""
    if np.iscomplexobj(c):
        return stored(c.real, name) + 1j * stored(c.imag, name)
    if name == "bfloat16":
        return peer("torch").tensor(c).bfloat16().double().numpy()
    return c.astype(name).astype(float)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(("name", "snr"), [("bfloat16", 45), ("float16", 60), ("float32", 135)])
def test_a_short_format_is_named_and_both_remedies_work(family, name, snr, rng):
    frame = FAMILIES[family]()
    x = np.stack([SHORT, 3 * SHORT[::-1]])[:, : frame.length]
    c, lost = stored(frame.analysis(x), name), rng.random(frame.coef_shape) < 0.02
    message = warned(frame, c, lost)
    assert f"rounded to {name}" in message
    assert "window" not in message
    for noise in suggested_noise(message), "auto":
        result = ef.recover(frame, c, lost, noise=noise)
        assert result.exact
        assert ef.snr(x, result.signal) > snr


def test_an_array_of_float16():
    frame = FAMILIES["union"]()
    c = frame.analysis(SHORT).astype(np.float16)
    assert "rounded to float16" in warned(frame, c, None)
    assert ef.recover(frame, c, noise="auto").exact


@pytest.mark.parametrize("noise", [0.0, "auto"])
def test_float16_excuses_no_mistake(noise):
    c = ef.GaborFrame(len(X), "hamming").analysis(X)[:, : FRAME.coef_shape[1]]
    message = warned(FRAME, stored(c, "float16"), noise=noise)
    assert "rounded" not in message
    assert "auto" not in message
    c = FRAME.analysis(X)
    c[300, 77] += 0.02 * np.abs(c).max()
    assert "look corrupted" in warned(FRAME, stored(c, "float16"), noise=noise)


@pytest.mark.parametrize("family", FAMILIES)
def test_an_unknown_cause_is_called_unknown(family):
    frame = FAMILIES[family]()
    message = warned(frame, np.roll(frame.analysis(SHORT[: frame.length]), 1, axis=0), None)
    assert "does not show its cause" in message
    assert ("window" in message) == ("from_stft" in message) == (family == "gabor")
    assert ("from_pywt" in message) == family.startswith("swt")


@pytest.mark.parametrize("family", FAMILIES)
def test_a_tiny_misfit_names_from_stft_only_for_an_stft(family, rng):
    frame = FAMILIES[family]()
    c = frame.analysis(SHORT[: frame.length])
    message = warned(frame, c * (1 + 1e-7 * rng.standard_normal(c.shape)), None)
    assert ("from_stft" in message) <= (family == "gabor")


@pytest.mark.parametrize("level", [2, 3, 6])
@pytest.mark.parametrize("norm", [True, False])
@pytest.mark.parametrize("trim_approx", [True, False])
def test_swt_with_the_other_norm(level, norm, trim_approx, rng):
    c = np.array(peer("pywt").swt(SHORT, "db4", level, norm=norm, trim_approx=trim_approx))
    frame = ef.from_pywt("db4", level, 4096, norm=not norm, trim_approx=trim_approx)
    message = warned(frame, c, rng.random(c.shape) < 0.05)
    assert f"pass norm={norm} and trim_approx={trim_approx} to from_pywt" in message


def test_stereo_swt_whose_shape_fits_by_chance():
    c = peer("pywt").swt(np.stack([SHORT, SHORT[::-1]]), "db4", 1, norm=True, trim_approx=True)
    assert "np.moveaxis(array, -2, 0)" in warned(ef.from_pywt("db4", 1, 4096), c, None)
