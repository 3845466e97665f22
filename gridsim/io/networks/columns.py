"""The columns in which a converted case keeps what pandapower's tables have no place for."""

#: Columns of `net.line` and `net.trafo`: MATPOWER's angmin and angmax.
ANGLE_COLUMNS = ["min_angle_degree", "max_angle_degree"]

# The rest are columns of `net.ext_grid`, `net.gen` and `net.sgen`.

#: Orders the units across those three tables, as a MATPOWER case has them.
ORDER_COLUMN = "unit_order"
#: The Mvar for each MW of an sgen that is a dispatchable load.
LOAD_COLUMN = "q_per_p"
#: The MW by which a generator's output can change in an hour.
RAMP_COLUMN = "ramp_mw_per_h"
#: What it costs to start a generator.
START_COLUMN = "start_cost"
