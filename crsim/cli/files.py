"""Writing the figures and pages that commands make."""

import os
from pathlib import Path

from crsim.store.layout import disk_errors


def write_whole(path: Path, content: bytes) -> Path:
    """`path` is replaced only by a whole file."""
    target = Path(os.path.realpath(path))  # a symbolic link stays one
    draft = target.with_name(f".crsim-{os.getpid()}.part")
    with disk_errors(f"write {path}"):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(content)
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)
    return path
