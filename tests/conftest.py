"""Fixtures for all tests, and how the suite is run and summed up."""

import os
from collections import Counter, defaultdict
from types import SimpleNamespace

import joblib
import numpy as np
import pytest
import soundfile
from hypothesis import HealthCheck, settings

from erasureframes.cli import main
from tests.helpers.oracles import clip

MAX_WORKERS = 4  # each may need a gigabyte

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def rng():
    return np.random.default_rng(20240229)


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="run the tests marked slow as well")


def is_whole_suite(config):
    return config.args_source == pytest.Config.ArgsSource.TESTPATHS


@pytest.hookimpl(wrapper=True)
def pytest_cmdline_main(config):
    """Spread the whole suite over the cores. As an `addopts`, this would need pytest-xdist."""
    option = config.option
    if config.pluginmanager.hasplugin("xdist") and not hasattr(config, "workerinput"):
        if option.numprocesses is None and is_whole_suite(config) and not option.usepdb:
            workers = min(joblib.cpu_count(), MAX_WORKERS)
            option.numprocesses = workers if workers > 1 else 0
        if option.numprocesses:
            # The workers already fill the cores, and idle BLAS threads spin.
            for library in ("OMP", "OPENBLAS", "MKL"):
                os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    return (yield)


def pytest_collection_modifyitems(config, items):
    """Skip slow tests, except for `keep` evenly spaced cases of each. A named path runs in full."""
    if config.option.slow or not is_whole_suite(config):
        return
    tests = defaultdict(list)
    for item in items:
        if item.get_closest_marker("slow"):
            tests[item.function].append(item)
    for cases in tests.values():
        keep = cases[0].get_closest_marker("slow").kwargs.get("keep", 1)
        kept = np.linspace(0, len(cases) - 1, keep).round()
        for index, case in enumerate(cases):
            if index not in kept:
                case.add_marker(pytest.mark.skip("slow: python -m pytest --slow runs them too"))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    """Where every peer library is meant to be installed, a skipped test is a failure."""
    report = yield
    if report.skipped and os.environ.get("ERASUREFRAMES_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"skipped, and ERASUREFRAMES_NO_SKIPS is set: {report.longrepr}"
    return report


def pytest_terminal_summary(terminalreporter):
    """One line for each reason to skip, such as a missing peer library."""
    skipped = terminalreporter.stats.get("skipped", [])
    reasons = Counter(report.longrepr[2].removeprefix("Skipped: ") for report in skipped)
    for reason, count in sorted(reasons.items()):
        terminalreporter.line(f"{count:3} skipped, {reason}", yellow=True)


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Runs a command in a folder that holds in.wav."""
    monkeypatch.chdir(tmp_path)
    soundfile.write("in.wav", clip("plucks", 0.7)[0], 44100)

    def call(*arguments):
        with pytest.raises(SystemExit) as ending:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=ending.value.code, out=out, err=err)

    return call
