"""Where a results directory is: in a folder, or in a bucket at a URL such as s3://bucket/path.

The store reads and writes only folders. So a URL is turned into the path of a copy in the user's
cache, and `store/bucket/` keeps that copy and the bucket alike.
"""

import os
import re
import sys
from pathlib import Path, PosixPath, WindowsPath
from urllib.parse import quote, unquote

from crsim.errors import InputError
from crsim.store.disk import url_scheme, user_path

_QUOTED_SCHEME = quote("s3://", safe="")
_BUCKET_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]*")
_LONGEST_FOLDER_NAME = 255

if sys.platform == "win32":
    _SystemPath = WindowsPath
else:
    _SystemPath = PosixPath


class LocalCopy(_SystemPath):
    """A path in the local copy of a bucket's directory: CACHE/QUOTED-URL/PURPOSE/FILE.

    It opens the local file, but in an f-string it reads as the URL, which is what a user knows.
    """

    def __format__(self, spec: str) -> str:
        for depth in reversed(range(len(self.parts))):
            if self.parts[depth].startswith(_QUOTED_SCHEME):
                url = unquote(self.parts[depth])
                return format("/".join([url, *self.parts[depth + 2 :]]), spec)
        return format(str(self), spec)


def cache_of_buckets() -> Path:
    """The folder that holds the local copies of all buckets."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    root = Path(os.environ.get("CRSIM_CACHE_DIR") or Path(user_cache, "crsim"))
    return root.absolute() / "buckets"


def results_path(given: object, what: str = "a results directory") -> Path:
    """The folder that a user's path or URL stands for. `what` begins any message."""
    if isinstance(given, LocalCopy):
        return given
    scheme = url_scheme(given)
    if scheme is None:
        return user_path(given, what)
    # No message repeats a faulty URL, since there may be a password in it.
    if scheme != "s3":
        raise InputError(
            f"{what} cannot be a URL that begins with {scheme}://. "
            "Results go to a folder, or to s3://bucket/path."
        )
    # A Path has only one slash after the colon, so slashes are not counted.
    text = str(given).partition(":")[2]
    bucket, *folders = [part for part in text.split("/") if part] or [""]
    if "?" in text or ("@" in text and not _BUCKET_NAME.fullmatch(bucket)):
        raise InputError(
            f"{what} cannot be a URL with credentials or options in it. Write s3://bucket/path, "
            "and set AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and, if needed, AWS_ENDPOINT_URL."
        )
    if not _BUCKET_NAME.fullmatch(bucket):
        raise InputError(f"{what} lacks a valid name of a bucket, as in s3://my-bucket/path")
    if not text.isprintable() or "." in folders or ".." in folders:
        raise InputError(f"{what} cannot be a URL with '.', '..' or control characters in its path")
    name = quote("/".join([f"s3://{bucket}", *folders]), safe="")
    if len(name) > _LONGEST_FOLDER_NAME:
        raise InputError(f"{what} is too long a URL. Choose a shorter path in the bucket.")
    return LocalCopy(cache_of_buckets(), name, "fetched")


def as_given(root: Path) -> Path | str:
    """What a user would type for `root`: its URL if it is in a bucket, and else its path."""
    return f"{root}" if isinstance(root, LocalCopy) else root


def inside(root: Path, name: str) -> Path:
    """The results directory `name` in the folder `root`. In a bucket it has a copy of its own."""
    return results_path(f"{root}/{name}") if isinstance(root, LocalCopy) else root / name


def output_folder(root: Path) -> Path:
    """Where figures and reports go by default. For s3://bucket/mine that is ./mine-output."""
    if not isinstance(root, LocalCopy):
        return root
    last_part = f"{root}".rpartition("/")[2]
    return Path(re.sub(r"[^\w.-]", "-", last_part) + "-output")
