pkg_check_modules(CHECK REQUIRED IMPORTED_TARGET check)
get_filename_component(beside ${PROJECT_SOURCE_DIR}/../shared/data ABSOLUTE)
set(NASHFIT_REAL_DATA ${beside} CACHE PATH "The folder with fuel/ and public-goods/, if any")
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})

file(GLOB support CONFIGURE_DEPENDS support/*.c)
add_library(test_support STATIC ${support})
target_link_libraries(test_support PUBLIC nashfit_core PkgConfig::CHECK)
target_compile_definitions(test_support PUBLIC
  SOURCE_DIR="${PROJECT_SOURCE_DIR}" BUILD_DIR="${PROJECT_BINARY_DIR}"
  REAL_DATA="${NASHFIT_REAL_DATA}")

function(add_check_test source)
  get_filename_component(name ${source} NAME_WE)
  add_executable(${name} ${source})
  target_link_libraries(${name} PRIVATE test_support)
  add_dependencies(${name} nashfit_program)
  add_test(NAME ${name} COMMAND ${name})
  set_tests_properties(${name} PROPERTIES SKIP_RETURN_CODE 77)
endfunction()

file(GLOB sources CONFIGURE_DEPENDS test_*.c)
foreach(source ${sources})
  add_check_test(${source})
endforeach()

# These take minutes under the sanitizers, which see the same code in the other tests.
set_tests_properties(test_cases_reference test_real_data test_real_data_reference
                     PROPERTIES LABELS slow)

# Threads that sleep between regions overlap less, which would hide races.
set_tests_properties(test_threads PROPERTIES ENVIRONMENT_MODIFICATION OMP_WAIT_POLICY=unset:)

add_subdirectory(cuda)

# scripts/test makes this Python, with tests/requirements.txt.
set(NASHFIT_PYTHON ${PROJECT_SOURCE_DIR}/build/venv/bin/python CACHE FILEPATH "Runs tests/python")
file(GLOB scripts CONFIGURE_DEPENDS python/test_*.py)
foreach(script ${scripts})
  get_filename_component(name ${script} NAME_WE)
  add_test(NAME ${name} COMMAND ${NASHFIT_PYTHON} -m pytest -q -p no:cacheprovider ${script})
  set_tests_properties(${name} PROPERTIES TIMEOUT 600 ENVIRONMENT
    "NASHFIT_BUILD=${PROJECT_BINARY_DIR};NASHFIT_SANITIZED=${NASHFIT_SANITIZE};NASHFIT_REAL_DATA=${NASHFIT_REAL_DATA}")
endforeach()

# These build and install the release, which the sanitizers have no part in.
set_tests_properties(test_docs test_install test_package PROPERTIES LABELS slow)
# It loads the library into Python, which cannot take a sanitized one.
set_tests_properties(test_random_games PROPERTIES LABELS slow)

# The longest start first, so that no core waits at the end.
set_tests_properties(test_random_games test_package test_cases_reference test_cases test_batch test_service_failures
                     PROPERTIES COST 100)

add_executable(example_fit ${PROJECT_SOURCE_DIR}/examples/fit.c)
target_link_libraries(example_fit PRIVATE nashfit nashfit_flags)
