"""What a tape takes: in a real solver beside Revolve, and on its own."""

import ctypes
from pathlib import Path


def resident(key: str) -> float:
    """VmRSS or VmHWM of this process, in MB. It needs Linux."""
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(key)) * 1024 / 1e6


def reset_peak() -> None:
    """Free memory of the heap goes back first, or using it again would not count."""
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")
