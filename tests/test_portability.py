"""Only c/core/posix, c/core/windows and trajcodec/system know the operating system."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
C_HEADERS = "assert ctype errno fenv float immintrin inttypes limits math stdalign stdarg stdatomic stdbool"
C_HEADERS += " stddef stdint stdio stdlib string cpuid"
C_EXCEPTIONS = {"core/crc32c.c": {"sys/auxv.h"}, "core/float_mode.c": {"_WIN32"}}
#: ISO C, but missing on Windows, 32 bits wide there, or blind to Unicode paths.
C_WORDS = r"\b(?:long(?! long)(?<!long long)|_WIN32|__APPLE__)\b"
C_WORDS += r"|\b(?:aligned_alloc|fopen|remove|rename|tmpfile|strtou?l)\("

MODULES = {"fcntl", "msvcrt", "_winapi", "winreg", "resource", "select", "termios", "pwd", "grp", "posix", "nt"}
OS_NAMES = "open pread preadv pwrite pwritev fsync fdatasync ftruncate fchmod replace fork register_at_fork name uname"
OS_NAMES += " sched_getaffinity sysconf posix_fadvise posix_fallocate statvfs getuid geteuid add_dll_directory"
NAMES = {f"os.{name}" for name in OS_NAMES.split()} | {"sys.platform", "ctypes.c_long", "ctypes.c_ulong"}
NAMES |= {f"signal.{name}" for name in ("SIGPIPE", "SIGKILL", "SIGHUP", "SIGALRM")} | {"mmap.PROT_READ"}
NAMES |= {".symlink_to", ".symlink"}


def unportable_c(text):
    code = re.sub(r'/\*.*?\*/|"(?:\\.|[^"\\\n])*"', "", text, flags=re.DOTALL)
    headers = set(re.findall(r"#include <(.+)>", code)) - {f"{name}.h" for name in C_HEADERS.split()}
    return headers | set(re.findall(C_WORDS, code))


def unportable_python(text):
    used = set()
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Import):
            used |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            used |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
        elif isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
            used.add(f"{node.value.id}.{node.attr}")
        if isinstance(node, ast.Attribute):
            used.add(f".{node.attr}")
    return used & (MODULES | NAMES)


def test_the_searches_find_what_they_look_for():
    c = '#include <unistd.h>\n#include <string.h>\n/* long */ long long a; long b = f("long"), c = aligned_alloc(1, 2);'
    assert unportable_c(c) == {"unistd.h", "long", "aligned_alloc("}
    python = "import fcntl, os\nfrom ctypes import c_long\nos.pread(os.fstat(0))"
    assert unportable_python(python) == {"fcntl", "ctypes.c_long", "os.pread"}


def test_c_reaches_the_system_through_its_layer():
    found = {}
    for path in ROOT.glob("c/**/*.[ch]"):
        name = path.relative_to(ROOT / "c").as_posix()
        if not name.startswith(("core/posix/", "core/windows/", "include/", "hdf5/plugin/host.c")):
            found[name] = unportable_c(path.read_text("utf-8")) - C_EXCEPTIONS.get(name, set())
    assert len(found) > 100 and {name: words for name, words in found.items() if words} == {}


def test_python_reaches_the_system_through_its_layer():
    paths = [path for path in ROOT.glob("trajcodec/**/*.py") if path.parent != ROOT / "trajcodec/system"]
    found = {path.relative_to(ROOT).as_posix(): unportable_python(path.read_text("utf-8")) for path in paths}
    assert len(found) > 100 and {name: words for name, words in found.items() if words} == {}
