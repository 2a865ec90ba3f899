from crsim.cli.summary import print_summary  # noqa: F401  # FORWARD
