"""Windows. posix.py says what each function does, and c/core/windows locks and replaces files in the same way."""

import contextlib
import ctypes
import errno
import locale
import msvcrt
import os
import shutil
import stat
import sys
import time
from collections.abc import Callable, Iterator
from ctypes import byref, c_uint64, c_void_p
from ctypes.wintypes import BOOL, DWORD, HANDLE, LPCWSTR
from pathlib import Path
from typing import Any

assert sys.platform == "win32"

LIBRARY = "bin/libtrajcodec.dll"

_READ, _WRITE, _SHARED = 0x80000000, 0x40000000, 7  # others may read, write, rename and remove
_CREATE_NEW, _OPEN_EXISTING, _OPEN_ALWAYS = 1, 3, 4
_FOLDERS_TOO, _EXCLUSIVE_OR_FAIL, _DACL = 0x02000000, 3, 4
_INVALID_FUNCTION, _LOCK_VIOLATION, _END_OF_FILE, _NOT_SUPPORTED, _BROKEN_PIPE, _NO_DATA = 1, 33, 38, 50, 109, 232
_LOCKED_BYTE = 1 << 62  # a lock keeps readers out as well, so it lies where none reads
_ONE_CALL = 1 << 24  # network shares refuse much more


class _Overlapped(ctypes.Structure):
    _fields_ = (("status", c_void_p), ("count", c_void_p), ("offset", c_uint64), ("event", HANDLE))


class _Security(ctypes.Structure):
    _fields_ = (("size", DWORD), ("permissions", c_void_p), ("inherited", BOOL))


def _bind(library: str, name: str, result: Any, *arguments: Any) -> Callable[..., Any]:
    return ctypes.WINFUNCTYPE(result, *arguments, use_last_error=True)((name, ctypes.WinDLL(library)))


_create = _bind("kernel32", "CreateFileW", ctypes.c_ssize_t, LPCWSTR, DWORD, DWORD, c_void_p, DWORD, DWORD, HANDLE)
_read = _bind("kernel32", "ReadFile", BOOL, HANDLE, c_void_p, DWORD, c_void_p, c_void_p)
_write = _bind("kernel32", "WriteFile", BOOL, HANDLE, c_void_p, DWORD, c_void_p, c_void_p)
_lock = _bind("kernel32", "LockFileEx", BOOL, HANDLE, DWORD, DWORD, DWORD, DWORD, c_void_p)
_unlock = _bind("kernel32", "UnlockFileEx", BOOL, HANDLE, DWORD, DWORD, DWORD, c_void_p)
_flush = _bind("kernel32", "FlushFileBuffers", BOOL, HANDLE)
_short_path = _bind("kernel32", "GetShortPathNameW", DWORD, LPCWSTR, c_void_p, DWORD)
_get_security = _bind("advapi32", "GetFileSecurityW", BOOL, LPCWSTR, DWORD, c_void_p, DWORD, c_void_p)
_handle = msvcrt.get_osfhandle


def _at(offset: int) -> Any:
    return byref(_Overlapped(offset=offset))


def _failure(path: str | None = None) -> OSError:
    """The last error of Windows, with the errno and the words that `open` would give."""
    error = ctypes.WinError(ctypes.get_last_error())
    number = error.errno or errno.EINVAL
    return OSError(number, error.strerror if number == errno.EINVAL else os.strerror(number), path)


def _open(path: str, access: int, creation: int, flags: int = 0, permissions: Any = None) -> int:
    """`os.open` would keep everybody from renaming or removing the file."""
    if "\0" in path:
        raise ValueError("embedded null character")
    security = _Security(ctypes.sizeof(_Security), permissions and ctypes.addressof(permissions))
    if (handle := _create(path, access, _SHARED, byref(security), creation, flags, None)) == -1:
        error = _failure(path)
        raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), path) if os.path.isdir(path) else error
    return msvcrt.open_osfhandle(handle, os.O_NOINHERIT)


def cores() -> int:
    return getattr(os, "process_cpu_count", os.cpu_count)() or 1


def linker_flags(folder: Path) -> str:
    return f"-L{folder.as_posix()} -ltrajcodec"


def library_behind(extension: Path, name: str) -> str:
    bundled = extension.parents[1].glob(f"{extension.parent.name}.libs/{name}[-.]*dll")  # as a wheel has them
    return str(next(bundled, f"{name}.dll"))


def open_to_read(path: str) -> int:
    return _open(path, _READ, _OPEN_EXISTING, _FOLDERS_TOO)


def open_to_write(path: str, exclusive: bool) -> int:
    return _open(path, _READ | _WRITE, _CREATE_NEW if exclusive else _OPEN_ALWAYS)


def is_at(descriptor: int, path: str) -> bool:
    if not stat.S_ISREG((status := os.fstat(descriptor)).st_mode):
        return True
    named = open_to_read(path)  # os.stat asks in another way, and some file systems then give other numbers
    try:
        return os.path.samestat(status, os.fstat(named))
    finally:
        os.close(named)


def lock(descriptor: int) -> bool:
    locked = _lock(_handle(descriptor), _EXCLUSIVE_OR_FAIL, 0, 1, 0, _at(_LOCKED_BYTE))
    return bool(locked) or ctypes.get_last_error() != _LOCK_VIOLATION


def unlock(descriptor: int) -> None:
    _unlock(_handle(descriptor), 0, 1, 0, _at(_LOCKED_BYTE))


@contextlib.contextmanager
def _vacated(path: str | os.PathLike[str]) -> Iterator[None]:
    """A file that is open cannot give up its name by being removed, only by being renamed."""
    aside = Path(path).with_name(f".tjc{os.urandom(8).hex()}")
    try:
        os.rename(path, aside)
    except PermissionError:
        advice = "it cannot be replaced: close the program that has it open, or choose another name"
        raise PermissionError(errno.EACCES, advice, os.fspath(path)) from None
    try:
        yield
    except BaseException:
        with contextlib.suppress(FileExistsError):  # another writer has taken the name
            os.rename(aside, path)
        raise
    finally:
        if os.path.lexists(path):
            with contextlib.suppress(OSError):
                aside.unlink()


def replace(source: str | os.PathLike[str], target: str | os.PathLike[str]) -> None:
    try:
        os.replace(source, target)
    except PermissionError:
        if not os.path.isfile(target) or not os.access(target, os.W_OK):
            raise
        with _vacated(target):
            os.rename(source, target)


def _permissions(path: str) -> Any:
    _get_security(path, _DACL, None, 0, byref(size := DWORD()))
    permissions = ctypes.create_string_buffer(size.value)
    return permissions if size.value and _get_security(path, _DACL, permissions, size, byref(size)) else None


def replace_with_empty(path: str, descriptor: int) -> int:
    permissions = _permissions(real := os.path.realpath(path))
    with _vacated(real), contextlib.suppress(FileExistsError):
        if lock(new := _open(real, _READ | _WRITE, _CREATE_NEW, permissions=permissions)):
            return new
        os.close(new)
    raise BlockingIOError(errno.EAGAIN, "another writer has this file open", path)


def link(path: Path, name: Path) -> None:
    with contextlib.suppress(OSError):  # most users may make no links
        name.symlink_to(path.absolute())
    if not name.exists():
        shutil.copyfile(path, name)


def narrow_path(path: Path) -> Path:
    if str(path).isascii() or locale.getencoding() == "cp65001":
        return path
    if not path.exists():
        path.touch()
    short = ctypes.create_unicode_buffer(1 << 15)
    if not _short_path(str(path), short, len(short)) or not short.value.isascii():  # a drive may have no short names
        raise ValueError(f"the library for this format cannot open {path}: use a path with only ASCII characters")
    return Path(short.value)


def read_at(descriptor: int, offset: int, count: int) -> bytes:
    parts, got, room = [], DWORD(), ctypes.create_string_buffer(min(count, _ONE_CALL))
    while count:
        if not _read(_handle(descriptor), room, min(count, _ONE_CALL), byref(got), _at(offset)):
            if ctypes.get_last_error() != _END_OF_FILE:
                raise _failure()
            break
        if not got.value:
            break
        parts.append(ctypes.string_at(room, got.value))
        offset, count = offset + got.value, count - got.value
    return b"".join(parts)


def write_at(descriptor: int, offset: int | None, data: bytes) -> None:
    view, done, written = memoryview(data), 0, DWORD()
    while part := bytes(view[done : done + _ONE_CALL]):
        place = None if offset is None else _at(offset + done)
        if not _write(_handle(descriptor), part, len(part), byref(written), place):
            raise _failure()
        if not written.value:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        done += written.value


def truncate(descriptor: int, size: int) -> None:
    os.ftruncate(descriptor, size)


def sync(descriptor: int) -> None:
    if not _flush(_handle(descriptor)) and ctypes.get_last_error() not in (_INVALID_FUNCTION, _NOT_SUPPORTED):
        raise _failure()


def sync_file(path: str | os.PathLike[str]) -> None:
    with open(path, "rb+", buffering=0) as file:  # only a writer may
        sync(file.fileno())


def sync_folder(path: str) -> None:
    """Syncing a file saves its name too."""


def wait_for(descriptor: int, writing: bool, seconds: float) -> None:
    time.sleep(min(seconds, 0.001))  # only sockets can be waited for


def is_broken_pipe(error: BaseException) -> bool:
    if getattr(error, "errno", None) != errno.EINVAL:  # the C runtime's word for it, and for much else
        return isinstance(error, BrokenPipeError)
    with contextlib.suppress(OSError):
        taken = _write(_handle(1), b"", 0, byref(DWORD()), None)
        return not taken and ctypes.get_last_error() in (_BROKEN_PIPE, _NO_DATA)
    return False
