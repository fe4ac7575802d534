"""All that differs between operating systems: files, their locks, and forks. Files are descriptors, in binary mode."""

from trajcodec.system.forks import Lock, forks
from trajcodec.system.posix import (
    LIBRARY_NAME,
    cores,
    lock,
    open_to_read,
    open_to_write,
    read_at,
    replace,
    replace_with_empty,
    sync,
    sync_file,
    sync_folder,
    truncate,
    unlock,
    wait_for,
    write_at,
)

__all__ = [
    "LIBRARY_NAME",
    "Lock",
    "cores",
    "forks",
    "lock",
    "open_to_read",
    "open_to_write",
    "read_at",
    "replace",
    "replace_with_empty",
    "sync",
    "sync_file",
    "sync_folder",
    "truncate",
    "unlock",
    "wait_for",
    "write_at",
]
