cmake_minimum_required(VERSION 3.16)
project(fedmesh_examples C CXX)

find_package(fedmesh 0.1 REQUIRED)

add_executable(greet_cpp greet.cpp)
target_compile_features(greet_cpp PRIVATE cxx_std_17)
target_link_libraries(greet_cpp PRIVATE fedmesh::fedmesh)

add_executable(greet greet.c)
target_link_libraries(greet PRIVATE fedmesh::static)

add_executable(patrol patrol.c)
target_link_libraries(patrol PRIVATE fedmesh::fedmesh)
