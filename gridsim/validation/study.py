"""The validation's two public names."""

from gridsim.validation.result import Validation as Validation
from gridsim.validation.run import validate as validate
