"""Finds irradiance, temperature, wind and PV output among a table's columns."""

import re
from typing import NamedTuple

from gridsim.errors import InputError, listing, suggestion
from gridsim.io.series.dated_table import Reading
from gridsim.io.tables.table import Table, key

# What may follow the name of an irradiance: its unit, and a word for it.
_ENERGY = r"(_instant|_avg|_mean)?(_(k?wh?|[mk]?j)(_?c?m_?2)?(_hr?)?)?"
_LIGHT = r"(_(irradiance|radiation|irradiation))?"
#: By quantity: the keys of the headings that leave no doubt.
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
#: By quantity: the parts of a key that make a guess, where no heading is certain.
_LIKE = {
    "ghi": r"(^|_)(ghi|glob|swdown|ssrd|(solar_?)?(ir)?radia[ntcz]|rayonnement"
    r"|solar_?rad|insolation|pyrano)",
    "dni": r"(^|_)(dni|direct_normal|direct_(nip|chp))",
    "dhi": r"(^|_)(dhi|diffus)",
    "poa": r"(^|_)(poa|gti|tilted|in_?plane)",
    "temp_air": r"(^|_)(temp|t($|_))",
    "wind_speed": r"wind_?(speed|vel|geschw)|(vel|vitesse)\w*_(viento|vento?)",
}
#: The parts of a key that rule out any guess, and a guess of GHI.
_UNLIKE = re.compile(
    r"clear|(^|_)(cs|qc|sd|std|max|min|toa|net|uv|par)($|_)|flag|uncert|source|illum|extra|terrest"
    r"|long_?wave|infrared|reflect|module|cell|panel|dew|wet|soil|water|gust|direction|type|qual"
)
_NOT_GLOBAL = re.compile(r"direct|beam|normal|diffus|tilt|plane|poa|inc")
#: The quantities that are irradiances.
LIGHT = ("ghi", "dni", "dhi", "direct", "poa", "poa_beam", "poa_sky", "poa_ground")
#: The quantities that a user may name.
QUANTITIES = ("ghi", "dni", "dhi", "poa", "pv", "temp_air", "wind_speed")


class Column(NamedTuple):
    """Where a quantity is in a table."""

    place: int
    rivals: tuple[int, ...] = ()  # the places of other columns that fit as well
    guessed: bool = False


def recognised(headings: list[str]) -> dict[str, Column]:
    """By quantity: the first column that is surely it or, failing that, the first that may be."""
    keys = [key(heading) for heading in headings]
    columns = {}
    sure_places = set()
    for quantity, pattern in _NAMES.items():
        places = [place for place, name in enumerate(keys) if re.fullmatch(pattern, name)]
        if places:
            columns[quantity] = Column(places[0], rivals=tuple(places[1:]))
            sure_places.update(places)
    for quantity in _LIKE:
        if quantity in columns:
            continue
        places = [
            place
            for place, name in enumerate(keys)
            if place not in sure_places and _may_be(quantity, name)
        ]
        if places:
            columns[quantity] = Column(places[0], rivals=tuple(places[1:]), guessed=True)
    return columns


def _may_be(quantity: str, name: str) -> bool:
    """Whether the key of a heading makes a guess of that quantity."""
    if not re.search(_LIKE[quantity], name) or _UNLIKE.search(name):
        return False
    return not (quantity == "ghi" and _NOT_GLOBAL.search(name))


def has_weather(headings: list[str]) -> bool:
    """Whether some heading is of irradiance or of PV output."""
    return bool(recognised(headings).keys() - {"temp_air", "wind_speed"})


def columns_of(table: Table, reading: Reading) -> dict[str, Column]:
    """By quantity: the columns that the user named, and those that are recognised in the rest."""
    file = reading.file
    for quantity in (*file.columns, *file.units):
        if quantity not in QUANTITIES:
            advice = suggestion(quantity, QUANTITIES)
            raise InputError(f"Weather has no quantity '{quantity}'. {advice}")
    named = {
        quantity: Column(table.place_of(heading)) for quantity, heading in file.columns.items()
    }
    named_places = {column.place for column in named.values()}
    free_headings = [
        heading if place not in named_places and table.has_numbers(place) else ""
        for place, heading in enumerate(table.headings)
    ]
    columns = recognised(free_headings)
    if named.keys() & {"ghi", "poa", "pv"}:  # the output comes from that, and from no other
        lesser = ("dni", "dhi", "temp_air", "wind_speed")
        columns = {quantity: column for quantity, column in columns.items() if quantity in lesser}
    columns |= named

    if lacking := file.units.keys() - columns.keys():
        raise InputError(
            f"{table.source} has no column of {listing(lacking)} to give a unit to. Name one "
            f"({reading.flag('column')} {min(lacking)}=HEADING) of: {listing(table.headings, 20)}."
        )
    return columns


def check_choice(
    table: Table, quantity: str, column: Column, output_rests_on_it: bool, reading: Reading
) -> None:
    """Warn of a guess. Refuse it if another column fits as well, and the output rests on it."""
    heading = table.headings[column.place]
    flag = f"{reading.flag('column')} {quantity}=HEADING"
    rivals = [
        table.headings[place]
        for place in column.rivals
        if table.cells(place) != table.cells(column.place)
    ]
    if rivals and output_rests_on_it:
        raise InputError(
            f"{table.source}: it is not clear which column is {quantity}. Name one ({flag}) of: "
            f"{listing([heading, *rivals], 20)}."
        )
    if rivals or column.guessed:
        choice = f"'{heading}' was taken as {quantity}"
        if rivals:
            choice += f", and not {listing(rivals)}"
        reading.notes.warnings.append(
            f"{table.source}: {choice}. To be sure, name the column ({flag})."
        )
