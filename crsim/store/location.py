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

    BEWARE: its two ways to become text differ. For the copy of s3://bucket/mine,

        str(root), os.fspath(root)   /home/me/.cache/crsim/buckets/s3%3A%2F%2Fbucket%2Fmine/fetched
        f"{root}"                    s3://bucket/mine
        f"{root / 'stats'}"          s3://bucket/mine/stats

    So all code that opens files gets the local path, and every message shows the URL that the user
    knows, and neither has to ask whether the directory is in a bucket. The price is one rule: never
    build a path to open with an f-string. Use `/`. For the URL as a value, use `url_of`.
    """

    def __format__(self, spec: str) -> str:
        return format(url_of(self), spec)


def url_of(path: Path) -> str:
    """The URL that a path in the cache of buckets stands for. Any other path stays as it is."""
    for depth in reversed(range(len(path.parts))):
        if path.parts[depth].startswith(_QUOTED_SCHEME):
            quoted_url, *below = path.parts[depth:]
            inside_the_copy = below[1:]  # without the PURPOSE, such as "fetched" or "work"
            return "/".join([unquote(quoted_url), *inside_the_copy])
    return str(path)


def cache_of_buckets() -> Path:
    """The folder that holds the local copies of all buckets."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    own_cache = os.environ.get("CRSIM_CACHE_DIR") or Path(user_cache, "crsim")
    return Path(own_cache).absolute() / "buckets"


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
    folder_name = quote(_checked_s3_url(str(given), what), safe="")
    if len(folder_name) > _LONGEST_FOLDER_NAME:
        raise InputError(f"{what} is too long a URL. Choose a shorter path in the bucket.")
    return LocalCopy(cache_of_buckets(), folder_name, "fetched")


def _checked_s3_url(given: str, what: str) -> str:
    """An S3 URL in its one standard spelling, so that each directory has only one local copy."""
    # A Path has only one slash after the colon, so slashes are not counted.
    text = given.partition(":")[2]
    parts = [part for part in text.split("/") if part]
    bucket = parts[0] if parts else ""
    folders = parts[1:]
    is_bucket_name = _BUCKET_NAME.fullmatch(bucket)
    if "?" in text or ("@" in text and not is_bucket_name):
        raise InputError(
            f"{what} cannot be a URL with credentials or options in it. Write s3://bucket/path, "
            "and set AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and, if needed, AWS_ENDPOINT_URL."
        )
    if not is_bucket_name:
        raise InputError(f"{what} lacks a valid name of a bucket, as in s3://my-bucket/path")
    if not text.isprintable() or "." in folders or ".." in folders:
        raise InputError(f"{what} cannot be a URL with '.', '..' or control characters in its path")
    return "/".join([f"s3://{bucket}", *folders])


def as_given(root: Path) -> Path | str:
    """What a user would type for `root`: its URL if it is in a bucket, and else its path."""
    return url_of(root) if isinstance(root, LocalCopy) else root


def inside(root: Path, name: str) -> Path:
    """The results directory `name` in the folder `root`. In a bucket it has a copy of its own."""
    if isinstance(root, LocalCopy):
        return results_path(f"{url_of(root)}/{name}")
    return root / name


def output_folder(root: Path) -> Path:
    """Where figures and reports go by default. For s3://bucket/mine that is ./mine-output."""
    if not isinstance(root, LocalCopy):
        return root
    last_part = url_of(root).rpartition("/")[2]
    return Path(re.sub(r"[^\w.-]", "-", last_part) + "-output")
