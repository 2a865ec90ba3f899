"""One driver to a URL.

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
    except (ValueError, LookupError, TypeError, OverflowError):
        return Holder("unknown", "", stored.etag, LAPSE_SECONDS - stored.age)


class Lease:
    """Making one takes the lease, or raises. A thread renews it until `stop_renewing`.

    `note` is a local file for the token. The caller holds the lock of its folder, so a lease with
    the token found there is that of a dead driver, and nobody need wait for it to lapse.
    """

    def __init__(self, bucket: Bucket, note: Path) -> None:
        self._bucket = bucket
        self._token = uuid.uuid4().hex
        self._etag: str | None = None
        self._renewed = 0.0
        self._turn = threading.RLock()
        self._stopped = threading.Event()
        self.is_lost = False

        holder = holder_of(bucket)
        if holder:
            is_dead = note.is_file() and note.read_bytes() == holder.token.encode()
            if holder.seconds_left > 0 and not is_dead:
                raise InputError(_refusal(bucket, holder))
            self._etag = holder.etag
        bucket.delete(f"{LEASE}-check")  # there is no such file, but this tries the right
        try:
            self.renew()
        except LeaseLostError:
            raise InputError(
                f"another crsim has just started in {bucket.url}. Wait for it, or stop it first."
            ) from None
        note.write_bytes(self._token.encode())
        threading.Thread(target=self._keep_renewing, name="crsim-lease", daemon=True).start()

    @property
    def has_ended(self) -> bool:
        """Whether it was lost or given up."""
        return self.is_lost or self._stopped.is_set()

    def confirm(self) -> None:
        """Call this before each write. It raises unless the lease is sure to be this driver's."""
        with self._turn:
            # Not the monotonic clock, which stands still while a laptop sleeps.
            age = abs(time.time() - self._renewed)
            if self.has_ended or age > LAPSE_SECONDS / _RENEWALS:
                self.renew()

    def renew(self) -> None:
        """A lapsed lease is renewed too, unless another driver has had it meanwhile."""
        with self._turn:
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
                self._renewed = now
            except (ConflictError, NoSuchFileError):
                holder = holder_of(self._bucket)
                if not holder or holder.token != self._token:
                    self.is_lost = True
                    raise LeaseLostError from None
                # An earlier renewal arrived, and only its answer was lost.
                self._etag = holder.etag
                self._renewed = now - (LAPSE_SECONDS - holder.seconds_left)

    def stop_renewing(self) -> None:
        self._stopped.set()

    def release(self) -> None:
        """Let the next driver in at once. If that fails, the lease will lapse."""
        self.stop_renewing()
        with self._turn, suppress(BucketError):
            holder = holder_of(self._bucket)
            if holder and holder.token == self._token:
                self._bucket.delete(LEASE, holder.etag)

    def _keep_renewing(self) -> None:
        while not self._stopped.wait(LAPSE_SECONDS / _RENEWALS):
            with suppress(BucketError, LeaseLostError):
                self.renew()


def _refusal(bucket: Bucket, holder: Holder) -> str:
    seconds = math.ceil(min(holder.seconds_left, 86400))
    lapse = datetime.now(UTC) + timedelta(seconds=seconds)
    return (
        f"another crsim ({holder.name:.100}) is already running in {bucket.url}. Wait for it, or "
        f"stop it first. If it has died, its lease lapses in {seconds} s, at {lapse:%H:%M:%S} UTC."
    )
