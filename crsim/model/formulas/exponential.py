from crsim.model.formulas.evaluate import HIGHEST as HIGHEST, LOWEST as LOWEST, ROUNDER as ROUNDER, exp as exp, split_exp as split_exp  # FORWARD  # noqa  # fmt: skip
