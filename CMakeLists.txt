cmake_minimum_required(VERSION 3.22)
project(nashfit VERSION 0.1.0 LANGUAGES C
        DESCRIPTION "Learn players' utilities from their decisions, and forecast the game")

option(NASHFIT_TESTS "Build the tests" OFF)
option(NASHFIT_CUDA "Build the GPU plug-in if the CUDA toolkit is there" ON)
option(NASHFIT_PROGRAMS "Build the programs, and not only the library" ON)
option(NASHFIT_MPI "Build nashfit-mpi if MPI is there" ON)
option(NASHFIT_WERROR "Treat compiler warnings as errors" OFF)
option(NASHFIT_SANITIZE "Build with AddressSanitizer and UBSan" OFF)
option(NASHFIT_FUZZ "Build only the library, for libFuzzer; needs clang" OFF)
if(NASHFIT_FUZZ)
  set(NASHFIT_SANITIZE ON)
  set(NASHFIT_PROGRAMS OFF)
  set(NASHFIT_CUDA OFF)
endif()

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()
set(CMAKE_C_STANDARD 11)
set(CMAKE_C_EXTENSIONS OFF)
set(CMAKE_C_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_INSTALL_RPATH_USE_LINK_PATH ON) # keeps CUDA's libraries
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})

include(GNUInstallDirs)
include(cmake/Dependencies.cmake)
include(cmake/Cuda.cmake)
include(cmake/Flags.cmake)

# What a user runs, without the tests.
add_custom_target(programs)

add_subdirectory(proto)
add_subdirectory(kernels)
add_subdirectory(host)
add_custom_target(benchmarks)
add_subdirectory(bench EXCLUDE_FROM_ALL)
add_subdirectory(tests/fuzz EXCLUDE_FROM_ALL)
include(cmake/Install.cmake)

if(NASHFIT_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
