"""crsim.log, in which a results directory tells a person what happened, and when."""

from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from crsim.store.disk import LOG
from crsim.terminal import printable


def append_to_log(root: Path, text: str) -> None:
    """Add a line, with the time. A log that cannot be written stops nothing."""
    line = " ".join(printable(text).splitlines())
    with suppress(OSError), (root / LOG).open("a", encoding="utf-8") as file:
        file.write(f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ} {line}\n")
