# Defines fedmesh::fedmesh, the shared library, and fedmesh::static.

if(TARGET fedmesh::fedmesh)
  return()
endif()

# Resolve symbolic links before going up to the prefix, because /lib may be a link to /usr/lib.
get_filename_component(_fedmesh_prefix "${CMAKE_CURRENT_LIST_DIR}" REALPATH)
get_filename_component(_fedmesh_prefix "${_fedmesh_prefix}/../../.." ABSOLUTE)
string(REPLACE " " ";" _fedmesh_system_libraries "@SYSTEM_LIBRARIES@")

add_library(fedmesh::fedmesh SHARED IMPORTED)
set_target_properties(fedmesh::fedmesh PROPERTIES
  IMPORTED_LOCATION "${_fedmesh_prefix}/lib/@SONAME@"
  IMPORTED_SONAME "@SONAME@"
  INTERFACE_INCLUDE_DIRECTORIES "${_fedmesh_prefix}/include")

add_library(fedmesh::static STATIC IMPORTED)
set_target_properties(fedmesh::static PROPERTIES
  IMPORTED_LOCATION "${_fedmesh_prefix}/lib/libfedmesh.a"
  INTERFACE_INCLUDE_DIRECTORIES "${_fedmesh_prefix}/include"
  INTERFACE_LINK_LIBRARIES "${_fedmesh_system_libraries}")

unset(_fedmesh_prefix)
unset(_fedmesh_system_libraries)
