file(GLOB_RECURSE sources RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} CONFIGURE_DEPENDS *.c *.cpp)
list(FILTER sources EXCLUDE REGEX "^(programs|cli|service|cluster)/")

# The programs and tests link this, and may use its inner headers.
add_library(nashfit_core STATIC ${sources})
target_link_libraries(nashfit_core PUBLIC
  nashfit_flags nashfit_kernels nashfit_proto PkgConfig::YAML PkgConfig::JANSSON ${READSTAT_LIBRARY}
  PkgConfig::LIBZIP PkgConfig::EXPAT PkgConfig::NETTLE ZLIB::ZLIB
  ${ALGEBRA_LIBRARIES} ${UNISTRING_LIBRARY} ${CMAKE_DL_LIBS})
target_include_directories(nashfit_core SYSTEM PRIVATE ${BOOST_MATH_FOLDER} ${FAST_FLOAT_FOLDER} ${DRAGONBOX_FOLDER})
if(WRAPS_BLIS)
  set_source_files_properties(numerics/blas_kernels.c PROPERTIES COMPILE_DEFINITIONS NF_WRAPS_BLIS
                              COMPILE_OPTIONS "-isystem;${BLIS_FOLDER}")
  target_link_options(nashfit_core INTERFACE
    LINKER:--wrap=bli_cpuid_query_id,--undefined=__wrap_bli_cpuid_query_id)
endif()
if(NOT NASHFIT_SANITIZE) # Boost.Math needs little of it, and loading it all takes time and memory
  target_link_options(nashfit_core INTERFACE -static-libstdc++)
endif()
if(NASHFIT_FUZZ)
  target_compile_options(nashfit_core PUBLIC -fsanitize=fuzzer-no-link)
endif()

# libnashfit exports only what include/nashfit declares.
add_library(nashfit SHARED $<TARGET_OBJECTS:nashfit_core>)
target_link_libraries(nashfit PRIVATE nashfit_core)
target_link_options(nashfit PRIVATE -Wl,--version-script=${PROJECT_SOURCE_DIR}/packaging/exports.map)
target_include_directories(nashfit PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>)
set_target_properties(nashfit PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION 0)

if(NOT NASHFIT_PROGRAMS)
  return()
endif()

file(GLOB cli_sources CONFIGURE_DEPENDS cli/*.c)
add_library(nashfit_cli STATIC ${cli_sources})
target_link_libraries(nashfit_cli PUBLIC nashfit_core)

pkg_check_modules(SERVICE IMPORTED_TARGET libmicrohttpd sqlite3 zlib)
pkg_check_modules(CURL libcurl>=7.85) # its headers only: see service/curl_library.h
if(NOT SERVICE_FOUND OR NOT CURL_FOUND)
  if(NOT SKBUILD)
    message(FATAL_ERROR "The programs need libmicrohttpd, SQLite and libcurl 7.85 or later")
  endif()
  message(WARNING "No libmicrohttpd, SQLite or libcurl: the wheel will lack the nashfit command")
  return()
endif()
file(GLOB service_sources CONFIGURE_DEPENDS service/*.c)
include(${PROJECT_SOURCE_DIR}/cmake/Embed.cmake)
embed_assets(${CMAKE_CURRENT_BINARY_DIR}/assets_table.c)
add_executable(nashfit_program programs/nashfit.c ${service_sources}
  ${CMAKE_CURRENT_BINARY_DIR}/assets_table.c)
target_link_libraries(nashfit_program PRIVATE nashfit_cli PkgConfig::SERVICE)
target_include_directories(nashfit_program SYSTEM PRIVATE ${CURL_INCLUDE_DIRS})
set_target_properties(nashfit_program PROPERTIES OUTPUT_NAME nashfit)
add_dependencies(programs nashfit nashfit_program)

if(NASHFIT_MPI)
  find_package(MPI QUIET COMPONENTS C)
endif()
if(NASHFIT_MPI AND MPI_C_FOUND)
  file(GLOB cluster_sources CONFIGURE_DEPENDS cluster/*.c)
  add_executable(nashfit-mpi programs/nashfit_mpi.c ${cluster_sources})
  target_link_libraries(nashfit-mpi PRIVATE nashfit_cli MPI::MPI_C)
  add_dependencies(programs nashfit-mpi)
endif()
