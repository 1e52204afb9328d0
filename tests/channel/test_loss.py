"""Loss models: their statistics, writing one, and sending one to another process."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import erasureframes as ef
from erasureframes._core.arrays import runs


class EveryFifth(ef.LossModel):
    sent = 0

    def draw(self, count, packet_ms):
        self.sent += count
        return [int(n % 5 == 4) for n in range(self.sent - count, self.sent)]


class Underscored(ef.LossModel):
    def _sample(self, count, packet_ms):
        return np.ones(count, bool)

    def __repr__(self):
        return "Underscored()"


class Inverted(ef.Bernoulli):
    def _sample(self, count, packet_ms):
        return ~super()._sample(count, packet_ms)


def test_a_model_of_ones_own_drives_a_simulation():
    run = ef.simulate(np.ones(8000), 8000, loss=EveryFifth())
    assert run.lost.tolist() == [n % 5 == 4 for n in range(run.packets)]
    assert run.exact


def test_a_model_may_define_the_underscored_method():
    assert Underscored().sample(3).all()
    assert Inverted(0).sample(3).all()


def test_a_model_needs_draw():
    with pytest.raises(TypeError, match="draw"):
        type("Empty", (ef.LossModel,), {})()


@pytest.mark.parametrize(
    ("result", "message"),
    [([0, 1], r"shape \(2,\), expected \(3,\)"), ([0, 0.5, 1], "0.5 at index 1"), (None, "dtype")],
)
def test_what_draw_returns_is_checked(result, message):
    model = type("Mine", (ef.LossModel,), {"draw": lambda *_: result})()
    with pytest.raises(ef.InputError, match=f"Mine.draw has .*{message}"):
        model.sample(3)


DESCRIPTIONS = {
    "10 % at random": ef.Bernoulli(0.1),
    "0.001 % at random": ef.Bernoulli(1e-5),
    "10 % in bursts of 3": ef.GilbertElliott.from_mean(0.1, 3),
    "12.5 % in bursts of 2.5": ef.GilbertElliott.from_mean(0.125, 2.5),
    "100 %": ef.GilbertElliott.from_mean(1, 3),
    "0 %": ef.GilbertElliott(0, 0),
    "a trace of 4 entries of 20 ms, 25 % lost": ef.Trace([0, 0, 1, 0], interval_ms=20),
    "EveryFifth": EveryFifth(),
    "Underscored()": Underscored(),
}


@pytest.mark.parametrize("text", DESCRIPTIONS)
def test_a_model_describes_itself_and_pickles_in_mid_stream(text):
    model = DESCRIPTIONS[text]
    model.sample(7, packet_ms=5)
    copy = pickle.loads(pickle.dumps(model))
    assert str(model) == str(copy) == text
    assert_array_equal(copy.sample(200, packet_ms=5), model.sample(200, packet_ms=5))


def test_the_description_of_any_chain_is_what_it_draws():
    model = ef.GilbertElliott(0.05, 0.2, bad_loss=0.8, good_loss=0.02, rng=0)
    lost = model.sample(400_000)
    share, burst = map(float, str(model).split(" % in bursts of "))
    assert share == pytest.approx(100 * lost.mean(), rel=0.02)
    assert burst == pytest.approx(lost.sum() / (lost[:-1] & ~lost[1:]).sum(), rel=0.02)


def test_a_pickled_trace_stays_read_only():
    assert not pickle.loads(pickle.dumps(ef.Trace([0, 1]))).lost.flags.writeable


MODELS = [
    lambda: ef.Bernoulli(0.3, rng=1),
    lambda: ef.GilbertElliott(0.1, 0.3, 0.9, 0.05, rng=1),
    lambda: ef.Trace([0, 1, 1, 0, 0], interval_ms=7, rng=1),
]


@pytest.mark.parametrize("make", MODELS)
def test_a_sequence_does_not_depend_on_how_it_is_drawn(make):
    model = make()
    parts = [model.sample(count, packet_ms=3) for count in (1, 0, 400, 599)]
    assert_array_equal(np.concatenate(parts), make().sample(1000, packet_ms=3))


def test_gilbert_elliott_statistics():
    lost = ef.GilbertElliott.from_mean(0.2, 8, rng=0).sample(200_000)
    assert lost.mean() == pytest.approx(0.2, abs=0.01)
    assert lost.sum() / len(runs(lost)) == pytest.approx(8, abs=0.3)
    lost = ef.GilbertElliott(0.1, 0.3, 0.8, 0.04, rng=0).sample(200_000)
    assert lost.mean() == pytest.approx(0.25 * 0.8 + 0.75 * 0.04, abs=0.01)
    assert ef.GilbertElliott.from_mean(1, 2).sample(9).all()
    assert not ef.GilbertElliott.from_mean(0, 2).sample(9).any()
    with pytest.raises(ef.InputError, match="at least 9"):
        ef.GilbertElliott.from_mean(0.9, 2)
