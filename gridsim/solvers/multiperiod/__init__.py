"""Programs over consecutive hours: ramps, commitment and batteries.

There are three methods. Each takes its limits from the blocks of `opf`.

- `scheduler` keeps the ramps, by the quadratic programs of `ramp_search` and `horizon`, or with
  a battery on a network by `ramped_storage`.
- `commitment` decides which units run, by the linear or mixed-integer program of `formulation`
  and the trials of `starts`. Without a network that program plans a battery too.
- `storage` plans batteries on a network, by cutting planes on the full dispatch of each hour.
"""
