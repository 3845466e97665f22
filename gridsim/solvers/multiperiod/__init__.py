"""Programs over consecutive hours: ramps, commitment and batteries.

There are three methods. Each takes its limits from the blocks of `opf`.

- `scheduler` keeps the ramps, by the quadratic programs of `ramp_search` and `horizon`.
- `commitment` decides which units run, and what batteries do, by the linear or mixed-integer
  program of `formulation`.
- `storage` plans a day of batteries by cutting planes on the full dispatch of each hour.
"""
