cmake_minimum_required(VERSION 3.18)
# Visual C++ cannot build this, so on Windows pip brings a compiler.
if(SKBUILD AND CMAKE_HOST_WIN32 AND NOT DEFINED ENV{CC} AND NOT CMAKE_C_COMPILER AND NOT CMAKE_TOOLCHAIN_FILE)
  set(CMAKE_TOOLCHAIN_FILE ${CMAKE_CURRENT_LIST_DIR}/cmake/zig.cmake)
endif()
project(trajcodec VERSION 1.0.0 LANGUAGES C)

option(TRAJCODEC_WERROR "Treat compiler warnings as errors" OFF)
if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release)
endif()

include(cmake/platform.cmake)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS c/*.c)
list(FILTER sources EXCLUDE REGEX "/c/hdf5/plugin/")
add_library(trajcodec SHARED ${sources})
set_target_properties(trajcodec PROPERTIES C_STANDARD 11 C_STANDARD_REQUIRED ON C_EXTENSIONS OFF C_VISIBILITY_PRESET hidden)
target_include_directories(trajcodec PRIVATE c PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/c/include>)
# Decoded bits must not depend on the machine: no fused multiply-add, and sqrt is the instruction, not libm's.
target_compile_options(trajcodec PRIVATE -ffp-contract=off -fno-math-errno -fno-trapping-math -Wall -Wextra -Wno-psabi
                       $<$<BOOL:${TRAJCODEC_WERROR}>:-Werror>)
target_link_libraries(trajcodec PRIVATE $<BUILD_INTERFACE:trajcodec_platform>)

include(cmake/hdf5.cmake)
include(cmake/install.cmake)
