import pytest
from hypothesis.internal.conjecture import providers


@pytest.fixture(autouse=True)
def draws_depend_on_the_seed_alone(monkeypatch):
    """Hypothesis also draws the constants of whichever of our modules have been imported so far."""
    monkeypatch.setattr(providers, "_get_local_constants", providers.Constants)
