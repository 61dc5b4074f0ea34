"""Memory that the ranks of a node map together: a file that is unlinked once all of them hold it."""

import errno
import mmap
import os
import shutil
import tempfile

from hpcusp.runtime.errors import HpcuspError
from hpcusp.runtime.memory import format_bytes

# Ranks claim their own pages faster than one of them claims all.
AMPLE = 8
SPARE_BYTES = 1 << 30


def reserve(size: int) -> str:
    """The path of `size` zero bytes, or "" if there is no room.

    Unless there is ample room the pages are claimed now, as a full /dev/shm would show up later as SIGBUS.
    """
    for folder in ("/dev/shm", tempfile.gettempdir()):
        try:
            handle, path = tempfile.mkstemp(prefix="hpcusp-", dir=folder)
        except OSError:
            continue
        try:
            os.ftruncate(handle, size)
            if hasattr(os, "posix_fallocate") and shutil.disk_usage(folder).free < AMPLE * size + SPARE_BYTES:
                os.posix_fallocate(handle, 0, size)
            return path
        except OSError:
            os.unlink(path)
        finally:
            os.close(handle)
    return ""


def attach(path: str, size: int) -> mmap.mmap:
    if not path:
        raise HpcuspError(
            f"neither /dev/shm nor {tempfile.gettempdir()} has {format_bytes(size)} free for the arrays that "
            "ranks share: free some, set TMPDIR to a larger local disk, or run one rank per node"
        )
    with open(path, "r+b") as file:
        try:
            return mmap.mmap(file.fileno(), size)
        except OSError as error:  # Every rank maps it whole, which `ulimit -v` may not allow.
            if error.errno == errno.ENOMEM:
                raise MemoryError from error
            raise
