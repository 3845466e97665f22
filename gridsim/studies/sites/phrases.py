"""What the reports of the studies of sites say alike."""

import pandas as pd

from gridsim.errors import counted


def own_names(sites: pd.DataFrame) -> pd.Series:
    """The buses' names, where they say more than the numbers do."""
    bare = sites["name"].str.lower().str.removeprefix("bus").str.strip()
    return sites["name"].str.split().str.join(" ").where(bare != sites["bus"].astype(str), "")


def bus_by_name(bus: int, name: str) -> str:
    """A bus's number, and its name if that says more. A name may be another number."""
    own = own_names(pd.DataFrame({"bus": [bus], "name": [name]}))[0]
    if own.lower().removeprefix("bus").strip().isdigit():
        return f"{bus} (its index in the network, where its name is '{own}')"
    return f"{bus} ('{own}')" if own else str(bus)


def bus_names(sites: pd.DataFrame) -> list[str]:
    return [f"bus {bus}" for bus in sites["bus"]]


def verified(checked: dict[str, float]) -> str:
    return (
        "Every cost and loss comes from an AC power flow. pandapower solved "
        f"{counted(int(checked['power_flows']), 'dispatch')} again, with PV as static generators, "
        f"and its losses differ by at most {checked['max_loss_error_mw']:.1e} MW."
    )
