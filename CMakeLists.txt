cmake_minimum_required(VERSION 3.18)
project(trajcodec VERSION 1.0.0 LANGUAGES C)

option(TRAJCODEC_WERROR "Treat compiler warnings as errors" OFF)
if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release)
endif()

file(GLOB_RECURSE sources CONFIGURE_DEPENDS c/*.c)
add_library(trajcodec SHARED ${sources})
set_target_properties(trajcodec PROPERTIES C_STANDARD 11 C_STANDARD_REQUIRED ON C_EXTENSIONS OFF C_VISIBILITY_PRESET hidden)
target_include_directories(trajcodec PRIVATE c PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/c/include>)
# Decoded bits must not depend on the machine: no fused multiply-add, and sqrt is the instruction, not libm's.
target_compile_options(trajcodec PRIVATE -ffp-contract=off -fno-math-errno -fno-trapping-math -Wall -Wextra -Wno-psabi
                       $<$<BOOL:${TRAJCODEC_WERROR}>:-Werror>)
find_package(Threads REQUIRED)
target_link_libraries(trajcodec PRIVATE Threads::Threads)
if(UNIX AND NOT CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64|aarch64|arm64")
  target_link_libraries(trajcodec PRIVATE m) # for fenv.h
endif()

include(cmake/install.cmake)
