# FORWARD
# ruff: noqa
from crsim.cli.plot import commands
