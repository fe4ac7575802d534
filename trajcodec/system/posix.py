"""Linux, macOS and their kin."""

import contextlib
import errno
import fcntl
import os
import select
import stat
import sys
import tempfile
from pathlib import Path

assert sys.platform != "win32"

#: How file systems say that they cannot sync. 524 is Linux's own ENOTSUPP, which some let through.
_NO_SYNC = errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, 524

LIBRARY = "lib/libtrajcodec.dylib" if sys.platform == "darwin" else "lib/libtrajcodec.so"  # within the package

replace = os.replace


def cores() -> int:
    """How many this process may use."""
    return (len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()) or 1


def linker_flags(folder: Path) -> str:
    """For a program that uses the C library in `folder`."""
    return f"-L{folder} -Wl,-rpath,{folder} -ltrajcodec"


def library_behind(extension: Path, name: str) -> str:
    """What to load for the symbols of the library `name` that an extension module uses. Here it leads to them all."""
    return str(extension)


def open_to_read(path: str) -> int:
    """Others may write, rename or remove the file meanwhile. It may be a folder."""
    return os.open(path, os.O_RDONLY)


def open_to_write(path: str, exclusive: bool) -> int:
    """Makes the file if it is missing. If it is there, `exclusive` raises `FileExistsError`."""
    return os.open(path, os.O_RDWR | os.O_CREAT | os.O_EXCL * exclusive, 0o666)


def is_at(descriptor: int, path: str) -> bool:
    """False if the name now belongs to another file."""
    return os.path.samestat(os.fstat(descriptor), os.stat(path))


def lock(descriptor: int) -> bool:
    """False if another writer, in C or Python, has the lock. Readers do not notice it."""
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError:  # a file system without locks, as clusters have. Each has its own errno for that
        pass
    return True


def unlock(descriptor: int) -> None:
    """Closing is not enough: a forked child would keep the lock."""
    with contextlib.suppress(OSError):
        fcntl.flock(descriptor, fcntl.LOCK_UN)


def replace_with_empty(path: str, descriptor: int) -> int:
    """A new, locked file under the name of the open one, so that whoever is reading the old one keeps it."""
    real = os.path.realpath(path)
    new, name = tempfile.mkstemp(prefix=".tjc", dir=os.path.dirname(real))
    try:
        lock(new)
        os.fchmod(new, stat.S_IMODE(os.fstat(descriptor).st_mode))
        os.replace(name, real)
    except BaseException:
        os.close(new)
        os.unlink(name)
        raise
    return new


def link(path: Path, name: Path) -> None:
    """Give a file a second name, for reading. Removing that name leaves the file alone."""
    name.symlink_to(path.absolute())


def narrow_path(path: Path) -> Path:
    """The path for a library that knows no Unicode. It may make the file, empty."""
    return path


def read_at(descriptor: int, offset: int, count: int) -> bytes:
    """Up to `count` bytes: fewer only at the end. Threads and forked children may read at once."""
    parts = []
    while count and (part := os.pread(descriptor, min(count, 1 << 30), offset)):
        parts.append(part)
        offset, count = offset + len(part), count - len(part)
    return b"".join(parts)


def write_at(descriptor: int, offset: int | None, data: bytes) -> None:
    """All of `data`. A pipe or a device has no `offset`."""
    view, done = memoryview(data), 0
    while part := view[done : done + (1 << 30)]:
        done += os.write(descriptor, part) if offset is None else os.pwrite(descriptor, part, offset + done)


def truncate(descriptor: int, size: int) -> None:
    os.ftruncate(descriptor, size)


def sync(descriptor: int) -> None:
    """Make what was written survive a crash, where the file system can."""
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in _NO_SYNC:
            raise


def sync_file(path: str | os.PathLike[str]) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        sync(descriptor)
    finally:
        os.close(descriptor)


def sync_folder(path: str) -> None:
    """Make the names in it survive a crash. Not every file system allows this."""
    with contextlib.suppress(OSError):
        sync_file(path)


def wait_for(descriptor: int, writing: bool, seconds: float) -> None:
    """Until a non-blocking stream is ready, or for at most so long."""
    (poll := select.poll()).register(descriptor, select.POLLOUT if writing else select.POLLIN)
    poll.poll(1000 * seconds)


def is_broken_pipe(error: BaseException) -> bool:
    """Whether it says that the reader of our output has gone."""
    return isinstance(error, BrokenPipeError)
