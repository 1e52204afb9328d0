"""The verdict with noise over many seeded cases. ERASUREFRAMES_EXAMPLES is their number."""

import os

import pytest

from tests.helpers.noisy_cases import WINDOWS, link_case, small_case

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.*are undetermined")]

EXAMPLES = int(os.environ.get("ERASUREFRAMES_EXAMPLES", "1000"))


def judge(case, seeds, loudest):
    verdicts = {seed: case(seed) for seed in seeds}
    assert {seed: v for seed, v in verdicts.items() if v.error > 1 or v.loudness > loudest} == {}
    needless = [v.flagged for v in verdicts.values() if v.deviation < 1 / 20]
    # At most 2 %, give or take three standard deviations of so small a sample.
    assert sum(needless) <= 0.02 * len(needless) + 3 * (0.02 * len(needless)) ** 0.5
    assert 0 < sum(v.flagged for v in verdicts.values()) < len(verdicts)


@pytest.mark.parametrize("first", range(0, EXAMPLES, 200))
def test_small_frames(first):
    judge(small_case, range(first, first + 200), 3)


@pytest.mark.parametrize("seed", [8578, 26742, 32416, 55483])
def test_a_signal_that_is_given_up_is_no_mismatch(seed):
    assert small_case(seed).error < 1


@pytest.mark.parametrize("first", range(0, EXAMPLES // 20, 2 * len(WINDOWS)))
def test_tones_on_quantised_links_with_every_window(first):
    judge(link_case, range(first, first + 2 * len(WINDOWS)), 3)
