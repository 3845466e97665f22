import numpy as np
import pytest
from scipy import stats

import gridsim
from gridsim.model.solar import beta

SUMMER = gridsim.Season(name="summer", months=[3, 4, 5, 6], mean=0.9402, std=0.1088)


@pytest.mark.parametrize(("a", "b"), [(0.2, 0.3), (0.5, 0.5), (1, 1), (3.5, 0.22), (4000, 900)])
def test_states_have_the_moments_of_the_distribution(a, b):
    law = stats.beta(a, b)
    nodes, weights = beta.states(law.mean(), law.std(), 4)
    for k in range(8):
        moment = np.prod((a + np.arange(k)) / (a + b + np.arange(k)))
        assert weights @ nodes**k == pytest.approx(moment, rel=1e-9)


def test_a_deviation_that_no_beta_has_is_refused_with_the_widest():
    with pytest.raises(gridsim.InputError, match=r"standard deviation of 0.4.*under 0.3000"):
        gridsim.Season(name="s", months=[1], mean=0.9, std=0.4)


def test_a_season_covers_its_days_and_follows_the_sun():
    periods = gridsim.beta_periods([SUMMER], 12.95, load="rts79")
    assert periods.hours.sum() == pytest.approx(122 * 24)
    mean = (periods.pv_pu * periods.hours).groupby(periods.hour).sum() / 122
    assert not mean[[0, 1, 2, 3, 4, 19, 20, 21, 22, 23]].any()
    assert mean.to_numpy() == pytest.approx(mean[::-1].to_numpy())
    assert 0.98 < mean[12] * 44 / 33.774 < 1


def test_a_month_in_two_seasons_is_refused():
    other = gridsim.Season(name="wet", months=[6, 7], mean=0.5, std=0.1)
    with pytest.raises(
        gridsim.InputError, match="Month 6 is in season 'summer' and again in 'wet'"
    ):
        gridsim.beta_periods([SUMMER, other], 0)
