# The HDF5 filter: one file that holds the whole library and links to no HDF5, so that it can be copied anywhere.
file(GLOB plugin_sources CONFIGURE_DEPENDS c/hdf5/plugin/*.c)
add_library(h5trajcodec MODULE ${plugin_sources} $<TARGET_OBJECTS:trajcodec>)
foreach(property C_STANDARD C_EXTENSIONS C_VISIBILITY_PRESET INCLUDE_DIRECTORIES COMPILE_OPTIONS LINK_LIBRARIES)
  get_target_property(value trajcodec ${property})
  set_target_properties(h5trajcodec PROPERTIES ${property} "${value}")
endforeach()
add_dependencies(h5trajcodec trajcodec)
target_link_libraries(h5trajcodec PRIVATE ${CMAKE_DL_LIBS})
if(NOT WIN32 AND NOT APPLE)
  target_link_options(h5trajcodec PRIVATE LINKER:-Bsymbolic) # the program may have another version of the library
endif()
install(TARGETS h5trajcodec LIBRARY DESTINATION lib/hdf5/plugin)
