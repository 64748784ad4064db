file(GLOB sources CONFIGURE_DEPENDS
     base/*.c message/*.c table/*.c formula/*.c game/*.c estimate/*.c job/*.c report/*.c)

# The programs and tests link this, and may use its inner headers.
add_library(nashfit_core STATIC ${sources})
target_link_libraries(nashfit_core PUBLIC
  nashfit_flags nashfit_kernels nashfit_proto PkgConfig::YAML PkgConfig::JANSSON ${CSV_LIBRARY}
  ${LAPACKE_LIBRARY} ${OPENBLAS_LIBRARY} ${UNISTRING_LIBRARY} ${CMAKE_DL_LIBS})

# libnashfit exports only what include/nashfit declares.
add_library(nashfit SHARED $<TARGET_OBJECTS:nashfit_core>)
target_link_libraries(nashfit PRIVATE nashfit_core)
target_link_options(nashfit PRIVATE -Wl,--exclude-libs,ALL)
target_include_directories(nashfit PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>)
set_target_properties(nashfit PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION 0)

file(GLOB cli_sources CONFIGURE_DEPENDS cli/*.c)
add_executable(nashfit_program ${cli_sources})
target_link_libraries(nashfit_program PRIVATE nashfit_core)
set_target_properties(nashfit_program PROPERTIES OUTPUT_NAME nashfit)
add_dependencies(programs nashfit nashfit_program)
