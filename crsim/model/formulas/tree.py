from crsim.model.formulas.syntax import Operation as Operation, Tree as Tree, names_in as names_in, to_text as to_text  # FORWARD  # noqa  # fmt: skip
