# What is compiled into our binaries brings its notices with it.
set(built_in ${LAPACKE_LIBRARY} ${LAPACK_LIBRARY} ${BLIS_LIBRARY}
             ${BOOST_MATH_FOLDER}/boost/math/special_functions/beta.hpp
             ${FAST_FLOAT_FOLDER}/fast_float/fast_float.h
             ${DRAGONBOX_FOLDER}/dragonbox/dragonbox.h)
execute_process(COMMAND ${CMAKE_CXX_COMPILER} -print-file-name=libstdc++.a
                OUTPUT_VARIABLE standard_library OUTPUT_STRIP_TRAILING_WHITESPACE)
list(APPEND built_in ${standard_library})
if(TARGET nashfit_cuda)
  find_file(CURAND_HEADER curand_kernel.h HINTS ${CUDAToolkit_INCLUDE_DIRS})
  list(APPEND built_in ${CURAND_HEADER})
endif()
add_custom_command(OUTPUT NOTICES.txt DEPENDS packaging/notices
                   COMMAND ${PROJECT_SOURCE_DIR}/packaging/notices ${built_in} > NOTICES.txt)
add_custom_target(notices ALL DEPENDS NOTICES.txt)
add_dependencies(programs notices)

# For a search path that it must rewrite on installing, CMake makes room with empty entries, which
# the loader takes for the current directory.
foreach(target nashfit nashfit_cuda nashfit_program nashfit-mpi)
  if(TARGET ${target})
    set_property(TARGET ${target} PROPERTY BUILD_WITH_INSTALL_RPATH ON)
  endif()
endforeach()

if(SKBUILD) # the Python wheel holds these, and nothing else of this file
  set_property(TARGET nashfit PROPERTY VERSION)
  set_property(TARGET nashfit PROPERTY SOVERSION)
  if(TARGET nashfit_program)
    # The program loads libcurl late, where auditwheel cannot see it. This library needs it openly.
    file(CONFIGURE OUTPUT empty.c CONTENT "typedef int nothing;\n")
    add_library(nashfit_curl MODULE ${PROJECT_BINARY_DIR}/empty.c)
    target_link_libraries(nashfit_curl PRIVATE -Wl,--no-as-needed ${CURL_LDFLAGS})
  endif()
  foreach(target nashfit nashfit_cuda nashfit_curl nashfit_program)
    if(TARGET ${target})
      install(TARGETS ${target} LIBRARY DESTINATION nashfit RUNTIME DESTINATION nashfit)
    endif()
  endforeach()
  install(FILES ${PROJECT_BINARY_DIR}/NOTICES.txt DESTINATION nashfit)
  return()
endif()

include(CMakePackageConfigHelpers)
set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/nashfit)
install(TARGETS nashfit EXPORT nashfit INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(EXPORT nashfit NAMESPACE nashfit:: FILE nashfitConfig.cmake DESTINATION ${package_folder})
write_basic_package_version_file(nashfitConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${PROJECT_BINARY_DIR}/nashfitConfigVersion.cmake DESTINATION ${package_folder})

file(RELATIVE_PATH prefix_from_pkgconfig /prefix/${CMAKE_INSTALL_LIBDIR}/pkgconfig /prefix)
configure_file(packaging/nashfit.pc.in nashfit.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/nashfit.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

install(DIRECTORY host/include/nashfit proto/nashfit TYPE INCLUDE)
install(DIRECTORY docs examples TYPE DOC)
install(FILES README.md ${PROJECT_BINARY_DIR}/NOTICES.txt TYPE DOC)
if(TARGET nashfit_cuda)
  install(TARGETS nashfit_cuda LIBRARY DESTINATION ${CMAKE_INSTALL_LIBDIR}/nashfit)
endif()
if(TARGET nashfit-mpi)
  install(TARGETS nashfit-mpi)
endif()
if(NASHFIT_PROGRAMS)
  add_custom_command(OUTPUT nashfit.1 COMMAND nashfit_program --manual > nashfit.1 DEPENDS nashfit_program)
  add_custom_target(manual ALL DEPENDS nashfit.1)
  add_dependencies(programs manual)
  install(TARGETS nashfit_program)
  install(FILES ${PROJECT_BINARY_DIR}/nashfit.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
  install(FILES packaging/completion.bash RENAME nashfit
          DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions)
endif()

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The nashfit maintainers")
set(CPACK_DEBIAN_PACKAGE_DESCRIPTION "A library, command line and job service for inverse games.")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS "libcurl4 (>= 7.85)")
set(CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA ${PROJECT_SOURCE_DIR}/packaging/triggers)
include(CPack)
