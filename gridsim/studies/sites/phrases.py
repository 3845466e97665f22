"""What the reports of placement, sizing and hosting say alike."""

import pandas as pd

from gridsim.errors import counted


def informative_names(sites: pd.DataFrame) -> pd.Series:
    """By row, the `name` that the network gives the bus, or "" if it only repeats the number.

    "Bus 7" and "7" say nothing more of bus 7.
    """
    without_prefix = sites["name"].str.lower().str.removeprefix("bus").str.strip()
    says_more = without_prefix != sites["bus"].astype(str)
    single_spaced = sites["name"].str.split().str.join(" ")
    return single_spaced.where(says_more, "")


def names_caption(names: pd.Series) -> str:
    """The caption of a table that shows these informative names, or "" if all are empty."""
    if not names.any():
        return ""
    return "Bus is the index in the network's bus table, and Name is what that table calls it."


def bus_by_name(bus: int, name: str) -> str:
    """A bus's number, and its name if that says more. A name may be another number."""
    shown_name = informative_names(pd.DataFrame({"bus": [bus], "name": [name]}))[0]
    if not shown_name:
        return str(bus)
    if shown_name.lower().removeprefix("bus").strip().isdigit():
        return f"{bus} (its index in the network, where its name is '{shown_name}')"
    return f"{bus} ('{shown_name}')"


def bus_labels(sites: pd.DataFrame) -> list[str]:
    """For each row, a figure's label, such as "bus 7"."""
    return [f"bus {bus}" for bus in sites["bus"]]


def verification_sentences(verification: dict[str, float]) -> str:
    """How many dispatches pandapower solved again, and how far its results differ."""
    dispatches = counted(int(verification["power_flows"]), "dispatch")
    sentences = (
        f"Every cost and loss comes from an AC power flow. pandapower solved {dispatches} again, "
        "with PV as static generators, and its losses differ by at most "
        f"{verification['max_loss_error_mw']:.1e} MW."
    )
    if "max_voltage_error_pu" not in verification:  # a result of an earlier release
        return sentences
    return (
        f"{sentences} Its voltages differ by at most {verification['max_voltage_error_pu']:.1e} "
        f"p.u., and its loadings by {verification['max_loading_error_percent']:.1e}%. Of the "
        "limits that the study keeps, it finds no voltage more than "
        f"{verification['max_band_excess_pu']:.2g} p.u. outside its band, and no branch more than "
        f"{verification['max_overload_percent']:.2g}% over its rating."
    )
