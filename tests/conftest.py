"""Fixtures for all tests, and how the suite is run and summed up."""

import os
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile
from hypothesis import HealthCheck, settings

from erasureframes.cli import main
from tests.helpers.oracles import clip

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
