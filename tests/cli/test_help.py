"""What --help shows."""

import pytest

from crsim.cli.app import _MODULES


@pytest.mark.parametrize("command", [[], *([name] for name in _MODULES)], ids=" ".join)
@pytest.mark.parametrize("flag", ["-h", "--help"])
def test_a_flag_is_shown_without_a_type(cli, command, flag):
    shown = cli(*command, flag)
    assert shown.code == 0
    assert "--help" in shown.out
    assert "bool" not in shown.out.lower()
