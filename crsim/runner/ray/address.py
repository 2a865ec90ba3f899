"""A cluster's address and a Ray job's folder, checked before anything is written."""

import os
import platform
import socket
import warnings
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import urlsplit

from crsim.errors import InputError
from crsim.runner.system import in_background
from crsim.store.location import LocalCopy

JOB_VARIABLE = "RAY_JOB_CONFIG_JSON_ENV_VAR"
_PROBE_SECONDS = 5
_CLIENT_PORT = 10001


def endpoint(address: str) -> tuple[str, int] | None:
    """The host and port of an address; None for `auto`."""
    if address == "auto":
        return None
    try:
        parts = urlsplit(address if "://" in address else f"//{address}")
        port = parts.port or (_CLIENT_PORT if parts.scheme == "ray" else None)
        if parts.scheme in ("", "ray") and parts.hostname and port:
            return parts.hostname, port
    except ValueError:
        pass
    forms = "local, auto, HOST:PORT or ray://HOST:PORT"
    raise InputError(f"the address must be {forms}, not {address!r}")


def check_reachable(address: str) -> None:
    """Refuse an address at which nothing listens. Ray itself would keep trying for minutes."""
    if address.startswith("ray://") and not find_spec("grpc"):
        raise InputError("a ray:// address needs Ray's client: install crsim's `cluster` extra")
    place = endpoint(address) or endpoint(_address_of_local_ray())
    assert place is not None
    try:
        # On a thread, because a socket's timeout does not cover the look-up of the host's name.
        probe = in_background(lambda: socket.create_connection(place, _PROBE_SECONDS).close())
        probe.result(2 * _PROBE_SECONDS)
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or str(error) or "timed out"
        raise InputError(
            f"cannot reach a Ray cluster at {address}: {cause}. To work on this machine, "
            "leave out --address and unset RAY_ADDRESS."
        ) from None


def advice(address: str) -> str:
    """What to check when something listens at `address`, but no Ray lets the driver in."""
    if address == "auto":
        return "`ray status` shows whether this machine's Ray is alive."
    if address.startswith("ray://"):
        return (
            "Check that the head has ray[client], and that this is its port for clients "
            f"({_CLIENT_PORT} by default)."
        )
    return (
        "This form of address takes the head's own port (6379 by default), and works only on the "
        f"cluster's nodes. From another machine, use ray://HEAD:{_CLIENT_PORT}."
    )


def check_lasting(directory: Path, *, may_be_scratch: bool = False) -> None:
    """In a Ray job, refuse a directory that Ray will delete, and warn of one that may be missed.

    A script gets its results back and may want no more of the directory, so it is only warned.
    """
    if isinstance(directory, LocalCopy):
        return
    path = directory.resolve()
    in_pod = "KUBERNETES_SERVICE_HOST" in os.environ
    if any(parent.match("session_*/runtime_resources") for parent in path.parents):
        example = "on a persistent volume" if in_pod else f"such as --out '~/results/{path.name}'"
        message = (
            f"{directory} is inside this Ray job's temporary folder, which Ray deletes. "
            f"Name a lasting folder, {example}, or a bucket, as in s3://BUCKET/{path.name}."
        )
        if not may_be_scratch:
            raise InputError(message)
    elif JOB_VARIABLE not in os.environ:
        return
    elif in_pod and not any(os.path.ismount(folder) for folder in [path, *path.parents][:-1]):
        message = (
            f"{path} will be deleted with this pod. Name a bucket, as in "
            f"s3://BUCKET/{path.name}, or a folder on a persistent volume."
        )
    elif not directory.is_absolute():
        message = f"this Ray job's results go to {path} on {platform.node()}"
    else:
        return
    warnings.warn(message, stacklevel=1)


def _address_of_local_ray() -> str:
    from ray._private.services import get_ray_address_from_environment

    try:
        return str(get_ray_address_from_environment("auto", None))
    except ConnectionError:
        raise InputError("the address is auto, but no Ray is running on this machine") from None
