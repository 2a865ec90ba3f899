"""The lease that lets only one driver write to a URL at a time.

S3 has no locks, but it can refuse a write unless a file is absent, or is still as the writer last
saw it. A driver writes its name to the file .lease in that way, and keeps renewing it. A lease that
is not renewed lapses, and another driver may then write over it.
"""

import json
import math
import os
import platform
import threading
import time
import uuid
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from crsim.errors import CrsimError, InputError
from crsim.store.bucket.client import Bucket, BucketError, ConflictError, NoSuchFileError

LEASE = ".lease"
LAPSE_SECONDS = 60.0
_RENEWALS = 6  # within that time
_LONGEST_WAIT_SHOWN = 86_400  # seconds; a damaged lease may claim any length


class LeaseLostError(CrsimError):
    """Another driver has taken over, or the lease was deleted."""


class Holder(NamedTuple):
    """Who has written a lease."""

    name: str
    token: str  # tells this driver from every other
    etag: str
    seconds_left: float


def holder_of(bucket: Bucket) -> Holder | None:
    """None if there is no lease, not even a lapsed one."""
    try:
        stored = bucket.get(LEASE)
    except NoSuchFileError:
        return None
    try:
        lease = json.loads(stored.data)
        left = int(lease["seconds"]) - stored.age
        return Holder(str(lease["holder"]), str(lease["token"]), stored.etag, left)
    except (ValueError, LookupError, TypeError, OverflowError):  # not crsim's, but respected
        return Holder("unknown", "", stored.etag, LAPSE_SECONDS - stored.age)


class Lease:
    """Making one takes the lease, or raises. A thread renews it until `stop_renewing`.

    Each driver has a random token, which it also saves in the local `token_file`. The caller holds
    the lock of that file's folder. So if the bucket's lease has the token found there, it belongs
    to a dead driver of this machine, and there is no need to wait for it to lapse.
    """

    def __init__(self, bucket: Bucket, token_file: Path) -> None:
        self._bucket = bucket
        self._token = uuid.uuid4().hex
        self._etag: str | None = None
        self._renewed_at = 0.0
        self._lock = threading.RLock()
        self._stopped = threading.Event()
        self.is_lost = False

        holder = holder_of(bucket)
        if holder:
            is_dead = token_file.is_file() and token_file.read_bytes() == holder.token.encode()
            if holder.seconds_left > 0 and not is_dead:
                raise InputError(_refusal(bucket, holder))
            self._etag = holder.etag
        # There is no such file. But if deleting is forbidden, it is better to learn so now.
        bucket.delete(f"{LEASE}-check")
        try:
            self.renew()
        except LeaseLostError:
            raise InputError(
                f"another crsim has just started in {bucket.url}. Wait for it, or stop it first."
            ) from None
        token_file.write_bytes(self._token.encode())
        threading.Thread(target=self._keep_renewing, name="crsim-lease", daemon=True).start()

    @property
    def has_ended(self) -> bool:
        """Whether it was lost or given up."""
        return self.is_lost or self._stopped.is_set()

    def confirm(self) -> None:
        """Call this before each write. It raises unless the lease is sure to be this driver's."""
        with self._lock:
            # Not the monotonic clock, which stands still while a laptop sleeps.
            age = abs(time.time() - self._renewed_at)
            if self.has_ended or age > LAPSE_SECONDS / _RENEWALS:
                self.renew()

    def renew(self) -> None:
        """Write the lease again, or raise `LeaseLostError`.

        A lapsed lease is renewed too, unless another driver has had it meanwhile.
        """
        with self._lock:
            if self.has_ended:
                raise LeaseLostError
            now = time.time()
            lease = {
                "holder": f"process {os.getpid()} on {platform.node()}",
                "token": self._token,
                "seconds": LAPSE_SECONDS,
                "renewed": now,  # gives each renewal an ETag of its own
            }
            try:
                data = json.dumps(lease).encode()
                self._etag = self._bucket.put_if_unchanged(LEASE, data, self._etag)
                self._renewed_at = now
            except (ConflictError, NoSuchFileError):
                holder = holder_of(self._bucket)
                if not holder or holder.token != self._token:
                    self.is_lost = True
                    raise LeaseLostError from None
                # An earlier renewal arrived, and only its answer was lost.
                self._etag = holder.etag
                age = LAPSE_SECONDS - holder.seconds_left
                self._renewed_at = now - age

    def stop_renewing(self) -> None:
        self._stopped.set()

    def release(self) -> None:
        """Let the next driver in at once. If that fails, the lease will lapse."""
        self.stop_renewing()
        with self._lock, suppress(BucketError):
            holder = holder_of(self._bucket)
            if holder and holder.token == self._token:
                self._bucket.delete(LEASE, holder.etag)

    def _keep_renewing(self) -> None:
        while not self._stopped.wait(LAPSE_SECONDS / _RENEWALS):
            with suppress(BucketError, LeaseLostError):
                self.renew()


def _refusal(bucket: Bucket, holder: Holder) -> str:
    seconds = math.ceil(min(holder.seconds_left, _LONGEST_WAIT_SHOWN))
    lapse = datetime.now(UTC) + timedelta(seconds=seconds)
    return (
        f"another crsim ({holder.name:.100}) is already running in {bucket.url}. Wait for it, or "
        f"stop it first. If it has died, its lease lapses in {seconds} s, at {lapse:%H:%M:%S} UTC."
    )
