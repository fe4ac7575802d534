# What `pip install` and `cmake --install` both lay out: the library, its header, the sources of the Fortran module
# and of PETSc's trajectory type, and the files that find_package(trajcodec) reads.
include(CMakePackageConfigHelpers)

add_library(trajcodec::trajcodec ALIAS trajcodec)
install(TARGETS trajcodec EXPORT trajcodec-targets LIBRARY DESTINATION lib ARCHIVE DESTINATION lib RUNTIME DESTINATION bin
        INCLUDES DESTINATION include)
install(FILES c/include/trajcodec.h fortran/trajcodec.f90 petsc/trajcodec_petsc.c DESTINATION include)

install(EXPORT trajcodec-targets NAMESPACE trajcodec:: DESTINATION lib/cmake/trajcodec)
write_basic_package_version_file(${PROJECT_BINARY_DIR}/trajcodec-config-version.cmake COMPATIBILITY SameMajorVersion)
install(FILES cmake/trajcodec-config.cmake ${PROJECT_BINARY_DIR}/trajcodec-config-version.cmake
        DESTINATION lib/cmake/trajcodec)
