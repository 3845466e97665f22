"""Holds every pair of options to the laws, on a radial feeder and on a ring.

By default each pair is met once, within a group of eight options, on a day when limits bind. With
LAW_EXAMPLES set, as by `make laws`, each pair is also taken alone and in a group of four, on both
networks, and Hypothesis draws so many studies of each from LAW_SEED.
"""

import itertools
import os
import zlib

import pytest
from hypothesis import HealthCheck, Phase, given, seed, settings
from hypothesis import strategies as st

import gridsim
from tests.laws import laws, options
from tests.laws.laws import LAWS
from tests.laws.studies import dispatch, host, place, schedule, studies

EXAMPLES = int(os.environ.get("LAW_EXAMPLES", 0))
SEED = int(os.environ.get("LAW_SEED", 0))
QUICK_GROUPS = options.groups(8)
_COMMITMENT = "a placement's commitment never refines its cost tangents, which a wide range spreads"
#: Faults that are known and not mended, by the search and the law that show them.
FAULTS = {
    "ring:absorbing+battery+commitment+emission+export+reserve+rise+unrated": (
        laws.a_limit_never_lowers_the_cost,
        _COMMITMENT,
    ),
    "feeder:band+commitment+export+must_take+optimal+optimise+q_lims+roofs": (
        laws.a_limit_never_lowers_the_cost,
        _COMMITMENT,
    ),
    "feeder:commitment+export+optimal+power+reserve+taps+tariff+unused": (
        laws.a_limit_never_lowers_the_cost,
        _COMMITMENT,
    ),
    "ring:battery+connection+export+power+rise+roofs+share+taps": (
        laws.a_bigger_battery_never_costs_more,
        "with moving taps, a bigger battery misses the smaller one's cheaper plan",
    ),
    "ring:optimal+q_lims": (
        laws.a_freedom_never_raises_the_cost,
        "with reactive limits enforced, an optimal inverter costs more than one at unity",
    ),
}
pytestmark = pytest.mark.usefixtures("unverified")


def searches():
    """The options of each search, and whether its network is radial."""
    if not EXAMPLES:
        return list(zip(QUICK_GROUPS, itertools.cycle([True, False])))
    groups = [*QUICK_GROUPS, *options.groups(4), *options.PAIRS]
    return list(itertools.product(groups, [True, False]))


def name_of(names, is_radial):
    return f"{'feeder' if is_radial else 'ring'}:{'+'.join(names)}"


def search(check, strategy, name, examples):
    """Run a check on drawn values. Checks of one name get the same, and share their studies."""
    phases = [Phase.generate, Phase.shrink] if EXAMPLES else [Phase.generate]

    @seed(zlib.crc32(f"{SEED} {name}".encode()))
    @settings(
        max_examples=examples,
        phases=phases,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )
    @given(strategy)
    def run(study):
        check(study)

    run()


@pytest.mark.parametrize("law", LAWS, ids=lambda law: law.__name__)
@pytest.mark.parametrize("chosen", searches(), ids=lambda chosen: name_of(*chosen))
def test_each_pair_of_options_keeps(chosen, law, request):
    broken_law, fault = FAULTS.get(name_of(*chosen), (None, ""))
    if law is broken_law:
        request.applymarker(pytest.mark.xfail(reason=fault, raises=AssertionError, strict=True))
    search(law, studies(*chosen), name_of(*chosen), EXAMPLES or 1)


def test_any_options_keep_every_law():
    names = st.sets(st.sampled_from(sorted(options.OPTIONS)), min_size=2, max_size=4)
    chosen = st.tuples(names.filter(options.is_supported), st.booleans())

    def check(study):
        for law in LAWS:
            law(study)

    search(check, chosen.flatmap(lambda pair: studies(*pair)), "any", 50 * EXAMPLES or 3)


def test_the_quick_groups_hold_every_pair():
    held = {pair for group in QUICK_GROUPS for pair in itertools.combinations(group, 2)}
    for pair in itertools.combinations(sorted(options.OPTIONS), 2):
        assert pair in held or pair in options.REFUSED or options.sets_one_key_twice(pair)


@pytest.mark.parametrize(
    ("run", "names", "words"),
    [
        *((run, *refused) for refused in options.REFUSED.items() for run in (place, schedule)),
        (lambda study: dispatch(study, 1), ("commitment",), ("--commit", "single period")),
        (schedule, ("battery", "valves"), ("battery", "valve points")),
        (host, ("commitment",), ("--commit", "hosting")),
    ],
)
def test_what_is_not_supported_is_refused_by_name(run, names, words):
    def check(study):
        with pytest.raises(gridsim.InputError) as refusal:
            run(study)
        assert all(word in str(refusal.value) for word in words)

    search(check, studies(names, is_radial=True), "refused", EXAMPLES or 1)
