"""A network's loss coefficients, checked against its power flow."""

from gridsim.studies.loss_coefficients import pages as pages  # which registers the report
