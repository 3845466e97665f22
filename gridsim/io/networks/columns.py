"""The columns in which a converted case keeps what pandapower's tables have no place for."""

#: Columns of `net.line` and `net.trafo`: MATPOWER's angmin and angmax.
ANGLE_COLUMNS = ["min_angle_degree", "max_angle_degree"]


#: A column that orders the units across the three tables, as a MATPOWER case has them.
ORDER_COLUMN = "unit_order"


#: Columns for a MATPOWER case: the Mvar for each MW of an sgen that is a dispatchable load, the MW
#: by which a generator's output can change in an hour, and what it costs to start it.
LOAD_COLUMN, RAMP_COLUMN, START_COLUMN = "q_per_p", "ramp_mw_per_h", "start_cost"
