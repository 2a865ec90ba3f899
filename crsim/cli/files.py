"""Writing the figures and pages that commands make."""

from pathlib import Path

from crsim.store.layout import whole_file


def write_whole(path: Path, content: bytes) -> Path:
    """`path` is replaced only by a whole file."""
    with whole_file(path) as file:
        file.write(content)
    return path
