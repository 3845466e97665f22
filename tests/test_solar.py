import numpy as np
import pytest
from scipy import stats

import gridsim
from gridsim.inputs.periods import rts79_year
from gridsim.solar import beta
from gridsim.solar.seasons import pv_states

SUMMER = gridsim.Season(name="summer", months=[3, 4, 5, 6], mean=0.9402, std=0.1088)


# Modules, mean, deviation; the MW of Suresh and Sreejith; the MW by their method and by
# numerical integration of the correct fit.
@pytest.mark.parametrize(
    ("modules", "mean", "std", "published", "as_published", "correct"),
    [
        (350_000, 0.886, 0.151, 55.81, 55.798, 55.938),
        (350_000, 0.739, 0.225, 47.48, 47.454, 47.167),
        (200_000, 0.9402, 0.1088, 40.34, 40.348, 33.774),
        (200_000, 0.7834, 0.1772, 28.62, 28.632, 28.525),
        (200_000, 0.7152, 0.2402, 26.30, 26.299, 26.116),
    ],
)
def test_noon_output(modules, mean, std, published, as_published, correct):
    def mw(method):
        return np.dot(*pv_states(mean, std, 1, method, 3, gridsim.Module())) * modules * 220e-6

    assert mw("as_published") == pytest.approx(as_published, abs=1e-3)
    assert mw("as_published") == pytest.approx(published, abs=0.03)
    assert mw("states") == pytest.approx(correct, abs=1e-3)
    assert mw("expected") == pytest.approx(correct, abs=1e-3)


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


def test_the_rts79_year_has_its_published_load_factor():
    year = rts79_year()
    assert year.max() == 1
    assert year[:364].mean() == pytest.approx(0.6144, abs=5e-5)
