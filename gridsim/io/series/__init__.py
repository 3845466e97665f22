"""Time series of weather, load and prices, as people download and save them.

`weather`, `load`, `dated` and `carried` are the readers. Each takes the same steps:

1. `dated_table` opens the file as a table with a row for each time.
2. `time_reader` finds its times, as they are written: `Timestamps`.
3. The reader takes the values of its columns.
4. `timeline` puts the rows that have values in order, on a clock without daylight saving.

A column's *place* is its index in a table, and a heading's *key* is the heading in lower case with
underscores.
"""
