"""The optimal power flow as named blocks of variables and constraints, and its solution."""
