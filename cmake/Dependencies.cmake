find_package(PkgConfig REQUIRED)
find_package(OpenMP REQUIRED COMPONENTS C)
pkg_check_modules(PROTOBUF_C REQUIRED IMPORTED_TARGET libprotobuf-c)
pkg_check_modules(YAML REQUIRED IMPORTED_TARGET yaml-0.1)
pkg_check_modules(JANSSON REQUIRED IMPORTED_TARGET jansson)
find_library(READSTAT_LIBRARY readstat REQUIRED)
pkg_check_modules(LIBZIP REQUIRED IMPORTED_TARGET libzip)
pkg_check_modules(EXPAT REQUIRED IMPORTED_TARGET expat)
pkg_check_modules(NETTLE REQUIRED IMPORTED_TARGET nettle)
find_package(ZLIB REQUIRED)
find_library(UNISTRING_LIBRARY unistring REQUIRED)
find_path(BOOST_MATH_FOLDER boost/math/special_functions/beta.hpp REQUIRED)
find_path(FAST_FLOAT_FOLDER fast_float/fast_float.h REQUIRED)
find_package(dragonbox REQUIRED)
get_target_property(DRAGONBOX_FOLDER dragonbox::dragonbox INTERFACE_INCLUDE_DIRECTORIES)
find_program(PROTOC_C protoc-c REQUIRED)

# Our threads call BLAS at the same time, so it must be thread-safe and start none of its own.
# Debian's serial OpenBLAS has no locks and then returns wrong products; the serial BLIS has them.
# All three are static, so that neither the system's choice of BLAS nor the host program's applies.
set(debian_libraries /usr/lib/${CMAKE_LIBRARY_ARCHITECTURE})
find_library(BLIS_LIBRARY NAMES libblis.a blis REQUIRED HINTS ${debian_libraries}/blis-serial)
find_library(LAPACK_LIBRARY NAMES liblapack.a lapack REQUIRED HINTS ${debian_libraries}/lapack)
find_library(LAPACKE_LIBRARY NAMES liblapacke.a lapacke REQUIRED)
find_library(FORTRAN_LIBRARY NAMES libgfortran.so.5 gfortran REQUIRED)
set(ALGEBRA_LIBRARIES ${LAPACKE_LIBRARY} ${LAPACK_LIBRARY} ${BLIS_LIBRARY} ${FORTRAN_LIBRARY})

# See host/numerics/blas_kernels.c. Only a static BLIS lets the linker step in.
find_path(BLIS_FOLDER blis.h HINTS /usr/include/${CMAKE_LIBRARY_ARCHITECTURE}/blis-serial
          PATH_SUFFIXES blis)
if(BLIS_FOLDER AND BLIS_LIBRARY MATCHES "\\.a$" AND CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  set(WRAPS_BLIS ON)
endif()
