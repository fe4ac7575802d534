"""All that differs between operating systems: files, their locks, and forks. Files are descriptors, in binary mode."""

import sys

from trajcodec.system.forks import Lock, forks

if sys.platform == "win32":
    import trajcodec.system.windows as _system
else:
    import trajcodec.system.posix as _system

__all__ = ["Lock", "forks"]

LIBRARY, linker_flags, cores = _system.LIBRARY, _system.linker_flags, _system.cores
library_behind = _system.library_behind
open_to_read, open_to_write, is_at = _system.open_to_read, _system.open_to_write, _system.is_at
lock, unlock = _system.lock, _system.unlock
replace, replace_with_empty, link = _system.replace, _system.replace_with_empty, _system.link
read_at, write_at, truncate = _system.read_at, _system.write_at, _system.truncate
sync, sync_file, sync_folder = _system.sync, _system.sync_file, _system.sync_folder
wait_for, is_broken_pipe, narrow_path = _system.wait_for, _system.is_broken_pipe, _system.narrow_path
