"""One writer per result file, and a lock that dies with its owner.

flock does that where it works. Some cluster mounts lack it or keep it local to a node, so the owner also
rewrites the lock file every few seconds, and a contender that cannot trust flock watches for that pulse.
"""

import fcntl
import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from hpcusp.runtime.errors import InputError
from hpcusp.runtime.store import beside, cannot_write

PULSE_SECONDS = 2.0
MISSED_PULSES = 10
CLOCK_SKEW_SECONDS = 300


def _try_flock(handle: int, mode: int) -> bool | None:
    """Whether the lock was taken, or None where the file system has no locks."""
    try:
        fcntl.flock(handle, mode | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError:
        return None
    return True


def _signature(lock: Path) -> list[str]:
    """The owner's host, process and pulse count. Empty if there is none."""
    try:
        return lock.read_text(errors="replace").split()
    except OSError:
        return []


def _flock_settles_it(lock: Path, taken: bool | None) -> bool:
    signature = _signature(lock)
    return not signature or (bool(taken) and signature[0] == socket.gethostname())


def _has_pulse(lock: Path, handle: int) -> bool:
    if time.time() - os.fstat(handle).st_mtime > CLOCK_SKEW_SECONDS:
        return False
    first = _signature(lock)
    for _ in range(4 * MISSED_PULSES):
        time.sleep(PULSE_SECONDS / 4)
        if _signature(lock) != first:
            return True
    return False


def _is_still_named(lock: Path, handle: int) -> bool:
    try:
        return os.path.samestat(os.fstat(handle), lock.stat())
    except FileNotFoundError:
        return False


def _claim(lock: Path, handle: int, taken: bool | None) -> bool:
    """Without flock, two jobs may find the lock free at once. The one whose name stays has it."""
    _sign(handle, 0)
    if taken:
        return True
    time.sleep(PULSE_SECONDS / 4)
    return _signature(lock)[:2] in ([socket.gethostname(), str(os.getpid())], [])


def _acquire(path: Path, lock: Path, patience: float) -> int:
    deadline = time.monotonic() + patience
    while True:
        try:
            handle = os.open(lock, os.O_RDWR | os.O_CREAT, 0o666)
        except OSError as error:
            raise cannot_write(path, error) from error
        taken = _try_flock(handle, fcntl.LOCK_EX)
        is_free = taken is not False and (_flock_settles_it(lock, taken) or not _has_pulse(lock, handle))
        if is_free and _is_still_named(lock, handle) and _claim(lock, handle, taken):
            return handle
        os.close(handle)
        if time.monotonic() > deadline:
            owner = _signature(lock)
            who = f" (process {owner[1]} on {owner[0]})" if len(owner) > 1 else ""
            raise InputError(f"another job is writing {path}{who}: wait for it, or name another output with -o")
        time.sleep(0.05)


def _sign(handle: int, pulse: int) -> None:
    with suppress(OSError):  # A full disk is reported by the checkpoint that meets it.
        os.pwrite(handle, f"{socket.gethostname()} {os.getpid()} {pulse}".ljust(300).encode(), 0)
        os.fsync(handle)


def _keep_signing(handle: int, released: threading.Event) -> None:
    for pulse in count(1):
        if released.wait(PULSE_SECONDS):
            return
        _sign(handle, pulse)


@contextmanager
def exclusive(path: Path, patience: float = 1.0) -> Iterator[None]:
    """Holds `path` for writing, after waiting up to `patience` seconds for its present owner."""
    lock = beside(path, ".lock")
    handle = _acquire(path, lock, patience)
    released = threading.Event()
    signer = threading.Thread(target=_keep_signing, args=(handle, released), daemon=True)
    signer.start()
    try:
        yield
    finally:
        released.set()
        signer.join()
        with suppress(OSError):
            lock.unlink()
        os.close(handle)


def has_writer(path: Path) -> bool:
    """Whether a live job seems to own `path`. It answers at once, so it trusts the clocks."""
    lock = beside(path, ".lock")
    try:
        handle = os.open(lock, os.O_RDONLY)
    except OSError:
        return False
    try:
        taken = _try_flock(handle, fcntl.LOCK_SH)
        is_recent = time.time() - os.fstat(handle).st_mtime < PULSE_SECONDS * MISSED_PULSES
        return taken is False or (not _flock_settles_it(lock, taken) and is_recent)
    finally:
        os.close(handle)
