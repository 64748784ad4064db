function(add_cuda_test name)
  add_executable(${name} ${ARGN})
  target_link_libraries(${name} PRIVATE test_support)
  add_test(NAME ${name} COMMAND ${name})
  set_tests_properties(${name} PROPERTIES SKIP_RETURN_CODE 77 LABELS cuda)
endfunction()

# The agreement tests on a real GPU, through the real plug-in. Skipped where there is none.
add_cuda_test(test_cuda_gpu agreement.c on_gpu.c)

if(NOT NASHFIT_HAS_CUDA OR NOT CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64")
  add_test(NAME test_cuda_simulated COMMAND sh -c "echo 'needs the CUDA headers and x86-64'; exit 77")
  set_tests_properties(test_cuda_simulated PROPERTIES SKIP_RETURN_CODE 77 LABELS cuda)
  return()
endif()

# The plug-in's own sources, unchanged, against the simulator and always under the sanitizers.
enable_language(CXX)
file(GLOB plugin_host CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/kernels/cuda/*.c)
file(GLOB kernels CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/kernels/cuda/*.cu)
file(GLOB simulator CONFIGURE_DEPENDS simulator/*.c)
set_source_files_properties(${kernels} PROPERTIES LANGUAGE CXX)
set(sanitizers -fsanitize=address,undefined -fno-sanitize-recover=all)
add_library(simulated_plugin OBJECT ${plugin_host} ${kernels} ${simulator})
target_link_libraries(simulated_plugin PUBLIC test_support)
target_include_directories(simulated_plugin SYSTEM PUBLIC include ${CUDAToolkit_INCLUDE_DIRS})
target_compile_options(simulated_plugin PUBLIC ${sanitizers} -O1 -g1 -fcf-protection=none
  "$<$<COMPILE_LANGUAGE:CXX>:-std=c++17;-ffp-contract=off;-Wall;-Wno-unknown-pragmas;SHELL:-include cuda_runtime.h>")
target_link_options(simulated_plugin PUBLIC ${sanitizers})

add_cuda_test(test_cuda_simulated agreement.c on_simulator.c)
add_cuda_test(test_cuda_simulated_real_data real_data.c)
foreach(name test_cuda_simulated test_cuda_simulated_real_data)
  target_link_libraries(${name} PRIVATE simulated_plugin)
  # Sanitized in the release build already, so the sanitized build need not run it again.
  set_tests_properties(${name} PROPERTIES LABELS "cuda;slow" COST 100)
endforeach()

# Counts the memory traffic of the kernels under ROOT/kernels/cuda, for `scripts/bench traffic`.
function(add_traffic_counter name root)
  file(GLOB host_code ${root}/kernels/cuda/*.c)
  file(GLOB device_code ${root}/kernels/cuda/*.cu)
  set_source_files_properties(${device_code} PROPERTIES LANGUAGE CXX)
  add_executable(${name} EXCLUDE_FROM_ALL traffic.c ${host_code} ${device_code} ${simulator})
  target_link_libraries(${name} PRIVATE nashfit_core)
  # Only the kernels' headers come from ROOT.
  file(MAKE_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR}/${name}-root)
  file(CREATE_LINK ${root}/kernels ${CMAKE_CURRENT_BINARY_DIR}/${name}-root/kernels SYMBOLIC)
  target_include_directories(${name} BEFORE PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/${name}-root)
  target_include_directories(${name} SYSTEM PRIVATE include ${CUDAToolkit_INCLUDE_DIRS})
  set(hooks -fsanitize=thread --param=tsan-instrument-func-entry-exit=0)
  target_compile_options(${name} PRIVATE -w -fcf-protection=none
    "$<$<COMPILE_LANGUAGE:CXX>:-std=c++17;-ffp-contract=off;${hooks};SHELL:-include cuda_runtime.h>")
  target_link_options(${name} PRIVATE -fsanitize=address)
endfunction()

if(NOT NASHFIT_SANITIZE)
  add_traffic_counter(traffic ${PROJECT_SOURCE_DIR})
  set_target_properties(traffic PROPERTIES EXCLUDE_FROM_ALL OFF)
endif()
if(NASHFIT_RELEASE_KERNELS AND EXISTS ${NASHFIT_RELEASE_KERNELS})
  add_traffic_counter(traffic_of_release ${NASHFIT_RELEASE_KERNELS})
endif()
