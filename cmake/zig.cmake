# A toolchain file for the Clang in the Python package ziglang, which brings the headers of every system with it.
# Python_EXECUTABLE is a Python that has the package. ZIG_TARGET, such as aarch64-macos, is needed except on Windows.
list(APPEND CMAKE_TRY_COMPILE_PLATFORM_VARIABLES ZIG_TARGET Python_EXECUTABLE)

execute_process(COMMAND "${Python_EXECUTABLE}" -X utf8 -c "import ziglang; print(ziglang.__path__[0], end='')"
                OUTPUT_VARIABLE zig_folder ENCODING UTF8 ERROR_QUIET)
file(TO_CMAKE_PATH "${zig_folder}" zig_folder)
find_program(zig zig PATHS "${zig_folder}" NO_DEFAULT_PATH NO_CMAKE_FIND_ROOT_PATH NO_CACHE)
if(NOT zig)
  message(FATAL_ERROR "${Python_EXECUTABLE} lacks the package ziglang: install it, or set CC to GCC or Clang")
endif()

if(NOT ZIG_TARGET)
  execute_process(COMMAND "${Python_EXECUTABLE}" -c "import sysconfig; print(sysconfig.get_platform(), end='')"
                  OUTPUT_VARIABLE python_platform)
  if(python_platform STREQUAL "win-amd64")
    set(ZIG_TARGET x86_64-windows-gnu)
  elseif(python_platform STREQUAL "win-arm64")
    set(ZIG_TARGET aarch64-windows-gnu)
  else()
    message(FATAL_ERROR "There is no ZIG_TARGET for ${python_platform}. On Windows, trajcodec needs a Python of 64 bits")
  endif()
endif()

# Without a target, the code would run only on processors like this one.
set(CMAKE_C_COMPILER "${zig}" cc -target ${ZIG_TARGET})
set(CMAKE_RC_COMPILER "${zig}") # there are no resources, but CMake wants a name
set(CMAKE_LINK_DEPENDS_USE_LINKER OFF)

string(REGEX MATCH "^[^-]+" CMAKE_SYSTEM_PROCESSOR ${ZIG_TARGET})
if(ZIG_TARGET MATCHES "macos")
  set(CMAKE_SYSTEM_NAME Darwin)
elseif(ZIG_TARGET MATCHES "windows")
  set(CMAKE_SYSTEM_NAME Windows)
endif()
