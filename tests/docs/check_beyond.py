"""Reruns docs/beyond.md at full size, which takes so long that pytest runs it only if named."""

import pytest
from test_beyond import PAGE, printed_tables


@pytest.mark.slow
def test_the_study_gives_the_tables_on_the_page(cli, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tables = printed_tables(cli, capsys)
    assert len(tables) == 6
    for table in tables:
        assert table in PAGE
