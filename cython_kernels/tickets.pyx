"""The one operation on common memory that Python lacks."""

from claims cimport claim
from libc.stdint cimport int64_t


def next_ticket(int64_t[::1] counter):
    return claim(&counter[0])
