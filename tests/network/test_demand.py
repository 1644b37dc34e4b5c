import numpy as np
import pytest

from scnd_bullwhip.network.demand import Demand

MARKETS = Demand(
    mean=np.array([10.0, 0.0, 5.0, 7.0]),
    std=np.array([2.0, np.nan, 1.0, np.nan]),
    autocorrelation=np.array([0.6, 0.0, -0.4, 0.0]),
    interval=7.0,
    weight=np.ones(4),
)


def test_the_spectrum_has_the_variance_and_the_autocorrelation():
    omega = (np.arange(2000) + 0.5) / 2000 * np.pi / MARKETS.interval
    power = MARKETS.spectrum(omega)
    assert power.mean(axis=1) == pytest.approx([4, 0, 1, 0])
    assert (power * np.cos(omega * MARKETS.interval)).mean(axis=1) == pytest.approx(
        [2.4, 0, -0.4, 0]
    )


def test_the_draws_have_them_too():
    swings = MARKETS.draws(40_000, seed=1) - MARKETS.mean
    assert swings.mean(axis=0) == pytest.approx(0, abs=0.05)
    assert swings.var(axis=0) == pytest.approx([4, 0, 1, 0], rel=0.03)
    assert (swings[1:] * swings[:-1]).mean(axis=0) == pytest.approx([2.4, 0, -0.4, 0], rel=0.05)


def test_a_lost_market_leaves_neither_mean_nor_waves():
    left = MARKETS.without(np.array([True, False, False, False]))
    assert left.markets.tolist() == [2, 3]
    assert left.varies.tolist() == [False, False, True, False]
