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

add_library(stand_in_driver SHARED driver.c)
target_link_libraries(stand_in_driver PRIVATE nashfit_flags)
target_include_directories(stand_in_driver SYSTEM PRIVATE ${CUDAToolkit_INCLUDE_DIRS})
set_target_properties(stand_in_driver PROPERTIES OUTPUT_NAME cuda SOVERSION 1 C_VISIBILITY_PRESET default
                      LIBRARY_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR}/driver)
add_cuda_test(test_cuda_choice choice.c)
add_dependencies(test_cuda_choice stand_in_driver)
set_tests_properties(test_cuda_choice PROPERTIES ENVIRONMENT LD_LIBRARY_PATH=${CMAKE_CURRENT_BINARY_DIR}/driver)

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

if(NASHFIT_SANITIZE) # nvcc has no part in that build
  return()
endif()

# The same checks on nvcc's own objects, whose launches run the plug-in's PTX, translated to C.
find_package(Python3 REQUIRED COMPONENTS Interpreter)
add_library(plugin_on_ptx OBJECT ${plugin_host} ${simulator} ptx/registry.c)
target_link_libraries(plugin_on_ptx PUBLIC nashfit_core)
target_sources(plugin_on_ptx INTERFACE $<TARGET_OBJECTS:nashfit_cuda_kernels>)
target_include_directories(plugin_on_ptx SYSTEM PUBLIC ${CUDAToolkit_INCLUDE_DIRS})
target_compile_options(plugin_on_ptx PUBLIC -O1 -fcf-protection=none)
target_compile_options(plugin_on_ptx PRIVATE -fsanitize=address)
target_link_options(plugin_on_ptx PUBLIC -fsanitize=address)

set(shipped ${CMAKE_CUDA_ARCHITECTURES})
list(FILTER shipped EXCLUDE REGEX "-real$")
list(TRANSFORM shipped REPLACE "-virtual$" "")
foreach(architecture ${shipped})
  set(translated ${CMAKE_CURRENT_BINARY_DIR}/ptx_${architecture}.c)
  add_custom_command(OUTPUT ${translated}
    COMMAND Python3::Interpreter ${CMAKE_CURRENT_SOURCE_DIR}/ptx/translate.py
            ${PROJECT_BINARY_DIR}/ptx ${architecture} ${translated}
    DEPENDS ptx/translate.py nashfit_cuda_kernels $<TARGET_OBJECTS:nashfit_cuda_kernels>)
  set_source_files_properties(${translated} PROPERTIES COMPILE_OPTIONS -w)
  set(name test_cuda_ptx_${architecture})
  add_cuda_test(${name} agreement.c on_simulator.c ${translated})
  target_link_libraries(${name} PRIVATE plugin_on_ptx)
  target_compile_options(${name} PRIVATE -fsanitize=address)
  set_tests_properties(${name} PROPERTIES COST 100)
endforeach()

if(shipped)
  add_test(NAME test_cuda_ptx_finds_a_fault COMMAND ${name})
  set_tests_properties(test_cuda_ptx_finds_a_fault PROPERTIES LABELS cuda
    ENVIRONMENT "NASHFIT_FAULTY_PTX=1;CK_RUN_CASE=replicates_agree_with_the_reference"
    PASS_REGULAR_EXPRESSION ":F:replicates_agree_with_the_reference")

  # For `scripts/bench traffic`.
  add_executable(traffic EXCLUDE_FROM_ALL traffic.c ${translated})
  target_link_libraries(traffic PRIVATE plugin_on_ptx)
  target_compile_definitions(traffic PRIVATE PTX_COUNTS_TRAFFIC)
  add_dependencies(traffic ${name})
endif()
