"""Finds irradiance, temperature, wind and PV output among a table's columns."""

import re
from typing import NamedTuple

from gridsim.errors import InputError, listing, suggestion
from gridsim.io.series.dated_table import Reading
from gridsim.io.tables.table import Table, key

_ENERGY = r"(_instant|_avg|_mean)?(_(k?wh?|[mk]?j)(_?c?m_?2)?(_hr?)?)?"
_LIGHT = r"(_(irradiance|radiation|irradiation))?"
#: The headings that leave no doubt.
_NAMES = {
    "ghi": r"(ghi|gh|g_g?h|glob_?hor|shortwave_radiation|allsky_sfc_sw_dwn|globalstrahlung|slr_?w"
    rf"|global(_horizontal)?{_LIGHT}(_ghi)?){_ENERGY}",
    "dni": r"(dni|bni|dn|gb_n|g_bn|allsky_sfc_sw_dni"
    rf"|(beam|(beam|direct)_normal){_LIGHT}(_dni)?){_ENERGY}",
    "dhi": r"(dhi|dif|df|gd_h|g_dh|diff_?hor|allsky_sfc_sw_diff"
    rf"|diffuse(_horizontal)?{_LIGHT}(_dhi|_dif)?){_ENERGY}",
    "direct": rf"direct_radiation{_ENERGY}",  # on the horizontal
    "poa": r"(poa(_global|_irradiance)?|g_i|gti|glob_?inc"
    rf"|(global_tilted|plane_of_array)_irradiance){_ENERGY}",
    "poa_beam": r"gb_i",
    "poa_sky": r"gd_i",
    "poa_ground": r"gr_i",
    "pv": r"(pv|solar)(_?(output|out|power|generation|energy))?(_(p_?u|[mk]?wh?))?"
    r"|(electricity|capacity_factor|cf|(ac_)?power|(ac_system_)?output|e_grid)(_(p_?u|[mk]?wh?))?",
    "temp_air": r"(((air|ambient|amb|outdoor|outside|dry_?bulb|luft)_?)*temp(erature?)?(_air|_amb)?"
    r"|t2m|ta|air_?tc|t_?(dry|amb|air)|dry_?bulb)(_2_?m|_avg|_mean)*"
    r"(_(deg(rees?)?_?)?([cfk]|celsius|fahrenheit|kelvin))?",
    "wind_speed": r"(wind(_?speed|_?vel)?(_?10m)?|wspd|ff|ws((10|2)m|_ms(_avg)?)?)"
    r"(_(m_s|km_h|mp_?h|kn))?",
}
#: Those that make a guess, where no heading is certain.
_LIKE = {
    "ghi": r"(^|_)(ghi|glob|swdown|ssrd|(solar_?)?(ir)?radia[ntcz]|rayonnement"
    r"|solar_?rad|insolation|pyrano)",
    "dni": r"(^|_)(dni|direct_normal|direct_(nip|chp))",
    "dhi": r"(^|_)(dhi|diffus)",
    "poa": r"(^|_)(poa|gti|tilted|in_?plane)",
    "temp_air": r"(^|_)(temp|t($|_))",
    "wind_speed": r"wind_?(speed|vel|geschw)|(vel|vitesse)\w*_(viento|vento?)",
}
_UNLIKE = re.compile(
    r"clear|(^|_)(cs|qc|sd|std|max|min|toa|net|uv|par)($|_)|flag|uncert|source|illum|extra|terrest"
    r"|long_?wave|infrared|reflect|module|cell|panel|dew|wet|soil|water|gust|direction|type|qual"
)
_NOT_GLOBAL = re.compile(r"direct|beam|normal|diffus|tilt|plane|poa|inc")
LIGHT = ("ghi", "dni", "dhi", "direct", "poa", "poa_beam", "poa_sky", "poa_ground")
#: Those that a user may name.
QUANTITIES = ("ghi", "dni", "dhi", "poa", "pv", "temp_air", "wind_speed")


class Column(NamedTuple):
    place: int
    rivals: tuple[int, ...] = ()  # that fit as well
    guessed: bool = False


def recognised(headings: list[str]) -> dict[str, Column]:
    """By quantity."""
    keys = [key(heading) for heading in headings]
    found = {}
    for name, pattern in _NAMES.items():
        if places := [k for k, own in enumerate(keys) if re.fullmatch(pattern, own)]:
            found[name] = Column(places[0], tuple(places[1:]))
    free = [
        k for k, own in enumerate(keys) if not any(re.fullmatch(p, own) for p in _NAMES.values())
    ]
    for name, pattern in _LIKE.items():
        places = [k for k in free if re.search(pattern, keys[k]) and not _UNLIKE.search(keys[k])]
        places = [k for k in places if not (name == "ghi" and _NOT_GLOBAL.search(keys[k]))]
        if places and name not in found:
            found[name] = Column(places[0], tuple(places[1:]), True)
    return found


def has_weather(headings: list[str]) -> bool:
    return bool(recognised(headings).keys() - {"temp_air", "wind_speed"})


def columns_of(table: Table, reading: Reading) -> dict[str, Column]:
    """Those that the user named, and those that are recognised among the rest."""
    file = reading.file
    for name in {*file.columns, *file.units}.difference(QUANTITIES):
        raise InputError(f"Weather has no quantity '{name}'. {suggestion(name, QUANTITIES)}")
    named = {name: Column(table.place_of(heading)) for name, heading in file.columns.items()}
    taken = {column.place for column in named.values()}
    rest = [
        own if k not in taken and table.has_numbers(k) else ""
        for k, own in enumerate(table.headings)
    ]
    found = recognised(rest)
    if named.keys() & {"ghi", "poa", "pv"}:  # which is then what the output comes from
        found = {
            n: own for n, own in found.items() if n in ("dni", "dhi", "temp_air", "wind_speed")
        }
    found |= named
    if idle := file.units.keys() - found.keys():
        raise InputError(
            f"{table.source} has no column of {listing(idle)} to give a unit to. Name one "
            f"({reading.flag('column')} {min(idle)}=HEADING) of: {listing(table.headings, 20)}."
        )
    return found


def own_up(table: Table, name: str, column: Column, vital: bool, reading: Reading) -> None:
    """Warn of a guess. Ask where another column fits as well, and the result rests on it."""
    heading, flag = table.headings[column.place], f"{reading.flag('column')} {name}=HEADING"
    rivals = [
        table.headings[k] for k in column.rivals if table.cells(k) != table.cells(column.place)
    ]
    if rivals and vital:
        raise InputError(
            f"{table.source}: it is not clear which column is {name}. Name one ({flag}) of: "
            f"{listing([heading, *rivals], 20)}."
        )
    if rivals or column.guessed:
        others = f", and not {listing(rivals)}" * bool(rivals)
        reading.notes.warnings.append(
            f"{table.source}: '{heading}' was taken as {name}{others}. To be sure, name the "
            f"column ({flag})."
        )
