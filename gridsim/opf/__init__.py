"""The optimal power flow as named blocks of variables and constraints, and its solution.

Each step imports only from those before it:

1. `problem_data`: the units, the plants, the rules and the network.
2. `variables`, `columns` and `objective`: what is chosen, what it costs, and the scales.
3. `state`: a dispatch with its power flow, on which limits are measured.
4. `constraints` and `over_hours`: the kinds of limit, within an hour and between hours.
5. The blocks: `generation`, `pv`, `connection`, `inverter`, `reactive`, `reserve`, `balance`,
   `ratings`, `voltage`, `ramps` and `batteries`.
6. `problem`, which lists the blocks, and `point`, a state of that problem.
7. `linearisation`, `optimality` and `solution`: what solvers take and give.
"""
