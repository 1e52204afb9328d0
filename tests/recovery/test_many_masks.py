"""recover on many signals of a matrix frame, each with its own mask."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import erasureframes as ef
from erasureframes.recovery._request import Request
from tests.helpers.oracles import noise_like

pytestmark = pytest.mark.filterwarnings("ignore::erasureframes.errors.RecoveryWarning")


@pytest.fixture
def runs(monkeypatch):
    """The number of rows in each recovery that did not go through the stack."""
    counts, run = [], Request.run
    monkeypatch.setattr(
        Request, "run", lambda s, f, c, *a: counts.append(len(c)) or run(s, f, c, *a)
    )
    return counts


def drawn(frame, rate, rng, rows=120):
    x = noise_like(rng, (rows, frame.length), np.isrealobj(frame.vectors))
    c = frame.analysis(x)
    return x, c, rng.random(c.shape) < rate


@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize(("r", "n", "rate"), [(8, 12, 0.25), (3, 40, 0.8), (16, 24, 0.05)])
def test_each_row_has_the_verdict_of_its_own_svd(real, r, n, rate, rng, runs):
    vectors = noise_like(rng, (r, n), real)
    vectors[0, 3:] = 0  # some masks fail although enough vectors are left
    frame = ef.MatrixFrame(vectors)
    x, c, lost = drawn(frame, rate, rng)
    lost[7, :3] = True
    result = ef.recover(frame, np.where(lost, np.nan, c))
    singular = np.linalg.matrix_rank(vectors * ~lost[:, None]) < r
    assert_array_equal(result.undetermined.any(axis=1), singular)
    assert sum(runs) == np.count_nonzero(singular)
    good = ~result.undetermined
    assert_allclose(result.signal[good], x[good], rtol=0, atol=1e-9)
    assert result.consistent


@pytest.mark.parametrize("single", [False, True])
@pytest.mark.parametrize("scale", [1, 1e-30, 1e30])
def test_ill_conditioned_rows_come_out_as_they_do_alone(single, scale, rng):
    frame = ef.harmonic_frame(24, 48, real=True)
    lost = (np.arange(48) - 20) % 48 < np.arange(1, 25)[:, None]  # ever longer bursts
    x = scale * rng.standard_normal((24, 24))
    c = frame.analysis(x).astype(np.float32 if single else np.float64)
    result = ef.recover(frame, c, lost)
    alone = [ef.recover(frame, *row).undetermined for row in zip(c, lost, strict=True)]
    assert result.consistent
    assert result.signal.dtype == c.dtype
    assert_array_equal(result.undetermined, alone)
    good = ~result.undetermined
    assert_allclose(result.signal[good], x[good], rtol=0, atol=scale * (1e-2 if single else 1e-7))


def test_one_corrupted_row_is_inconsistent_however_quiet(rng):
    frame = ef.random_frame(8, 20, rng=0)
    _, c, lost = drawn(frame, 0.1, rng)
    assert ef.recover(frame, c, lost).exact
    c[5] *= 1e-12
    c[5, np.argmin(lost[5])] *= 1.001
    with pytest.warns(ef.MismatchWarning):
        assert not ef.recover(frame, c, lost).consistent
    assert ef.recover(frame, c, lost, check=False).residual is None


def test_noisy_rows_get_least_squares_and_its_residual(rng):
    frame = ef.random_frame(8, 20, rng=0)
    _, c, lost = drawn(frame, 0.1, rng)
    c += 0.01 * rng.standard_normal(c.shape)
    result = ef.recover(frame, c.reshape(2, 60, 20), lost.reshape(2, 60, 20))
    fits = [
        np.linalg.lstsq(frame.vectors.T[~m], row[~m], rcond=None)
        for row, m in zip(c, lost, strict=True)
    ]
    assert_allclose(result.signal.reshape(-1, 8), [fit[0] for fit in fits], rtol=0, atol=1e-12)
    assert result.residual == pytest.approx(
        np.sqrt(sum(f[1][0] for f in fits) / (c[~lost] ** 2).sum())
    )


def test_a_received_nan_and_a_singular_row_raise_as_usual(rng):
    frame = ef.random_frame(8, 20, rng=0)
    _, c, lost = drawn(frame, 0.1, rng)
    lost[3] = True
    with pytest.raises(ef.MRCError):
        ef.recover(frame, c, lost, fallback="raise")
    c[9, np.argmin(lost[9])] = np.nan
    with pytest.raises(ef.InputError, match="calls received"):
        ef.recover(frame, c, lost)
