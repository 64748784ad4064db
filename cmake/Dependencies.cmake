find_package(PkgConfig REQUIRED)
find_package(OpenMP REQUIRED COMPONENTS C)
pkg_check_modules(PROTOBUF_C REQUIRED IMPORTED_TARGET libprotobuf-c)
pkg_check_modules(YAML REQUIRED IMPORTED_TARGET yaml-0.1)
pkg_check_modules(JANSSON REQUIRED IMPORTED_TARGET jansson)
find_library(CSV_LIBRARY csv REQUIRED)
find_library(UNISTRING_LIBRARY unistring REQUIRED)
find_program(PROTOC_C protoc-c REQUIRED)

# The threads are ours. A threaded OpenBLAS would compete with them and round differently for each
# thread count, so Debian's serial build is taken where it is installed.
find_library(OPENBLAS_LIBRARY openblas REQUIRED
             HINTS /usr/lib/${CMAKE_LIBRARY_ARCHITECTURE}/openblas-serial)
find_library(LAPACKE_LIBRARY NAMES liblapacke.a lapacke REQUIRED)
if(NOT OPENBLAS_LIBRARY MATCHES serial)
  message(STATUS "No serial OpenBLAS was found: run nashfit with OPENBLAS_NUM_THREADS=1")
endif()
