"""sweep, in one process and in several."""

import joblib
import pytest
import soundfile

import erasureframes as ef
from tests.helpers.oracles import clip
from tests.helpers.peers import peer


@pytest.fixture
def job(tmp_path):
    soundfile.write(tmp_path / "a.wav", clip("vowels", 0.5)[0], 16000)
    paths = [tmp_path / "a.wav", tmp_path / "none.wav"]
    return lambda **options: ef.sweep(
        paths, loss=[0.1, 0.3], burst=[None, 3], bits=16, trials=2, **options
    )


def assert_same(first, second):
    assert (len(first.rows), first.failures) == (len(second.rows), second.failures)
    for a, b in zip(first.rows, second.rows, strict=True):
        assert vars(a) == pytest.approx(vars(b))


@pytest.mark.slow
def test_a_sweep_does_not_depend_on_jobs_and_each_row_can_be_repeated(job):
    result = job()
    assert (len(result.rows), len(result.failures), len(result.groups())) == (8, 1, 4)
    assert len({row.seed for row in result.rows}) == 2
    assert_same(result, job(jobs=2))
    row = result.rows[-1]
    again = ef.simulate_file(row.file, loss=row.loss, burst=row.burst, bits=row.bits, seed=row.seed)
    assert again.snr_db["recovered"] == pytest.approx(row.snr_recovered_db)


def test_a_sweep_runs_on_the_multiprocessing_backend(job):
    calls = []
    with joblib.parallel_config(backend="multiprocessing"):
        result = job(jobs=2, progress=lambda *call: calls.append(call))
    assert_same(job(), result)
    assert calls[-1] == (16, 16)


def test_a_sweep_runs_on_dask(job):
    distributed = peer("distributed")
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster):
        with distributed.get_task_stream() as stream, joblib.parallel_config(backend="dask"):
            remote = job()
        assert stream.data
    assert_same(job(), remote)
