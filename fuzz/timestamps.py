"""Times, from their cells to a timeline. An input's first line heads its columns."""

from pathlib import Path

import atheris
import numpy as np

with atheris.instrument_imports(include=["gridsim.io", "gridsim.assembly.hour_matching"]):
    from gridsim.assembly.hour_matching import hourly_means
    from gridsim.io.series.dated_table import Reading
    from gridsim.io.series.time_reader import read_timestamps
    from gridsim.io.series.timeline import report_gaps, timeline
    from gridsim.io.tables.table import Table

from fuzz.harness import fuzz
from gridsim.settings import SeriesFile

SEEDS = (
    "time\n2021-10-31 01:00\n2021-10-31 02:00\n2021-10-31 02:00\n2021-10-31 03:00",
    "Time (CET/CEST)\n28.03.2021 01:00 - 28.03.2021 02:00\n28.03.2021 03:00 - 28.03.2021 04:00",
    "time\n2021-03-01T06:00:00.0Z/2021-03-01T07:00:00.0Z\n2021-03-01T09:00+02:00",
    "Hour Ending\n3/13/21 11:00 PM EST\n3/13/21 24:00 EST\n3/14/21 3:00 AM EDT",
    "stamp\n1614549600\n1614553200000",
    "time\n44256,5\n44256.54167",
    "time\n20210131:2330\n20210201:0030",
    "date|time|time zone\n1 Mar 2021|0:30|UTC+5:30\nMarch 1, 2021|1h30|UTC+5:30",
    "year|month|day|hour|minute\n2020|2|29|24|0\n2020|3|1|1|0",
    "doy|hour\n366|23\n1|25",
    "date|period\n01-Mar-21|47\n01-Mar-21|48\n02-Mar-21|1\n02-Mar-21|48",
    "hour\n1\n2\n3",
)
ZONES = (None, None, None, "Europe/London", "Australia/Lord_Howe", "UTC-3")


def read(path: Path) -> None:
    text = path.read_bytes().decode("utf-8", "replace")
    headings, *rows = ([cell.strip() for cell in line.split("|")] for line in text.split("\n"))
    if rows:
        table = Table("input", headings, rows, list(range(len(rows))), ",")
        reading = Reading(SeriesFile(file=path, timezone=ZONES[len(text) % len(ZONES)]), "load")
        usable = np.ones(len(rows), bool)
        line = timeline(table, read_timestamps(table, reading), usable, reading)
        report_gaps(table, line, usable, reading.notes)
        hourly_means(np.ones(len(line.rows)), line, 2, ["ones"])


if __name__ == "__main__":
    fuzz(read, map(str.encode, SEEDS))
