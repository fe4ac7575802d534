# What each system and compiler needs of a library that is built from c/.
include(CheckCCompilerFlag)

if(MSVC)
  message(FATAL_ERROR "trajcodec uses the vector types of GCC and Clang, which Visual C++ lacks. Build it with MinGW-w64, "
                      "or unset CC and run `pip install .`, which brings a compiler. Visual C++ can use the result.")
endif()

if(APPLE AND ZIG_TARGET)
  set(CMAKE_SHARED_MODULE_CREATE_C_FLAGS -dynamiclib) # its linker makes no bundles
endif()

add_library(trajcodec_platform INTERFACE)
if(WIN32)
  target_compile_definitions(trajcodec_platform INTERFACE TJC_BUILDING)
  target_link_libraries(trajcodec_platform INTERFACE advapi32)
  if(CMAKE_C_COMPILER_ID STREQUAL "GNU")
    target_link_options(trajcodec_platform INTERFACE -static) # so that it needs no DLL of the compiler's
    # Here GCC aligns the stack to 16 bytes, yet spills AVX registers as if to 32 (its bug 54412).
    check_c_compiler_flag(-Wa,-muse-unaligned-vector-move TRAJCODEC_UNALIGNED_MOVES)
    if(TRAJCODEC_UNALIGNED_MOVES)
      target_compile_options(trajcodec_platform INTERFACE -Wa,-muse-unaligned-vector-move)
    else()
      target_compile_definitions(trajcodec_platform INTERFACE TJC_PORTABLE)
    endif()
  endif()
else()
  find_package(Threads REQUIRED)
  target_link_libraries(trajcodec_platform INTERFACE Threads::Threads)
  if(NOT CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64|aarch64|arm64")
    target_link_libraries(trajcodec_platform INTERFACE m) # for fenv.h
  endif()
endif()
