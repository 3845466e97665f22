"""Whatever `gridsim inspect` takes for a table: units, periods, weather and load."""

from pathlib import Path

import atheris

with atheris.instrument_imports(include=["gridsim.io"]):
    from gridsim.io.kinds import kind_of
    from gridsim.io.series.load import read_load
    from gridsim.io.series.weather import read_weather
    from gridsim.io.tables.periods import read_periods
    from gridsim.io.tables.units_table import parse_units, units_table

from fuzz.harness import fuzz, tops
from gridsim.settings import LoadFile, WeatherFile

READERS = {
    "units": lambda path: parse_units(units_table(path)),
    "periods": read_periods,
    "weather": lambda path: read_weather(WeatherFile(file=path)),
    "load": lambda path: read_load(LoadFile(file=path, sum=path.stat().st_size % 4 == 0)),
}


def read(path: Path) -> None:
    READERS.get(kind_of(str(path)), read_periods)(path)


if __name__ == "__main__":
    fuzz(read, [*tops("tables", 26), *tops("series", 24)])
