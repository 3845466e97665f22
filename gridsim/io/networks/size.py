"""Refuses a network that is too large to study."""

from gridsim.errors import InputError

MAX_BUSES = 100_000


def check_size(buses: int, source: str) -> None:
    """Raise an InputError, which names `source`, unless it has from 1 to `MAX_BUSES` buses."""
    if not 0 < buses <= MAX_BUSES:
        raise InputError(f"{source} has {buses:,} buses. gridsim takes 1 to {MAX_BUSES:,}.")
