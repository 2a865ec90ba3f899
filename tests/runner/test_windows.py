"""What Windows does differently, acted out here. test_interruptions.py does the same for macOS."""

import io
import sys

import pytest

from crsim import terminal


@pytest.mark.parametrize(
    ("path", "typed"),
    [
        (r"C:\results\standard", r"C:\results\standard"),
        (r"my results\it's", '"my results\\it\'s"'),
        ("a&b", '"a&b"'),
        ("-x", "./-x"),
    ],
)
def test_a_printed_path_is_quoted_for_windows_shells(monkeypatch, path, typed):
    monkeypatch.setattr(sys, "platform", "win32")
    assert terminal.shell_word(path) == typed


@pytest.mark.parametrize(
    ("platform", "chosen", "written"),
    [
        ("win32", "", "τ ≥ D⁰".encode()),
        ("win32", "cp1252", b"tau >= D0"),
        ("linux", "", b"tau >= D0"),
    ],
)
def test_redirected_output_keeps_its_greek(monkeypatch, platform, chosen, written):
    file = io.TextIOWrapper(io.BytesIO(), encoding="cp1252")
    with monkeypatch.context() as patch:
        patch.setenv("PYTHONIOENCODING", chosen)
        patch.setattr(sys, "platform", platform)
        patch.setattr(sys, "stdout", file)
        patch.setattr(sys, "stderr", None)
        terminal.make_streams_lossless()
        terminal.stdout.print("τ ≥ D⁰", end="")
    assert file.buffer.getvalue() == written
