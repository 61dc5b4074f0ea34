"""The first 48 bytes of an HDF5 file, which release 0.1.0 wrote wrongly with any HDF5 before 2.0.

It saved the image of an open file. In that, those libraries clear the byte that says "open for writing", but leave
the checksum as it was. All else in such a file is sound.
"""

import struct

STATUS_BYTE = 11
CHECKSUM = slice(44, 48)
WORD = 0xFFFFFFFF


def _turned(word: int, bits: int) -> int:
    return (word << bits | word >> 32 - bits) & WORD


def checksum(data: bytes) -> bytes:
    """Bob Jenkins's hash lookup3, which HDF5 uses for its metadata."""
    a = b = c = 0xDEADBEEF + len(data)
    for number, (x, y, z) in enumerate(struct.iter_unpack("<3I", data + bytes(-len(data) % 12))):
        for bits in (4, 6, 8, 16, 19, 4) if number else ():
            a, b, c = b, (c + b) & WORD, ((a - c) & WORD) ^ _turned(c, bits)
        a, b, c = (a + x) & WORD, (b + y) & WORD, (c + z) & WORD
    changed, idle, last = c, a, b
    for bits in (14, 11, 25, 16, 4, 14, 24):
        changed, idle, last = idle, last, ((changed ^ last) - _turned(last, bits)) & WORD
    return struct.pack("<I", last)


def mended(superblock: bytes) -> bytes | None:
    """The superblock with its right checksum if it has exactly that fault, and None if it is sound or damaged."""
    head = superblock[: CHECKSUM.start]
    while_open = head[:STATUS_BYTE] + b"\x01" + head[STATUS_BYTE + 1 :]
    has_the_fault = superblock[CHECKSUM] == checksum(while_open) and head[STATUS_BYTE] == 0
    return head + checksum(head) if has_the_fault else None
