add_library(nashfit_kernels STATIC agreement.c reference/backend.c reference/step.c cpu/backend.c
            cpu/projector.c cpu/tile.c)
target_link_libraries(nashfit_kernels PUBLIC nashfit_flags OpenMP::OpenMP_C)

# Compiles cpu/form/ for one instruction set. The noise is never fused, so that all back ends draw
# the same bits.
file(GLOB form_sources CONFIGURE_DEPENDS cpu/form/*.c)
set(fused_sources ${form_sources})
list(FILTER fused_sources EXCLUDE REGEX "noise\\.c$")
set_source_files_properties(${fused_sources} PROPERTIES COMPILE_OPTIONS -ffp-contract=fast)

function(add_cpu_form name)
  string(TOUPPER ${name} upper)
  add_library(nashfit_${name} OBJECT ${form_sources})
  target_link_libraries(nashfit_${name} PRIVATE nashfit_flags OpenMP::OpenMP_C)
  target_compile_definitions(nashfit_${name} PRIVATE NF_FORM_${upper})
  target_compile_options(nashfit_${name} PRIVATE ${ARGN})
  set(NASHFIT_CPU_FORMS ${NASHFIT_CPU_FORMS} ${name} PARENT_SCOPE)
  target_sources(nashfit_kernels PRIVATE $<TARGET_OBJECTS:nashfit_${name}>)
endfunction()

add_cpu_form(portable)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64" AND NOT NASHFIT_FUZZ) # it tests only the readers
  target_compile_definitions(nashfit_kernels PRIVATE NF_WIDE_FORMS)
  add_cpu_form(avx2 -mavx2 -mfma -mtune=haswell)
  add_cpu_form(avx512 -mavx512f -mavx512dq -mavx512vl -mfma -mtune=skylake-avx512
               -mprefer-vector-width=512)
endif()

set(NASHFIT_CPU_FORMS ${NASHFIT_CPU_FORMS} PARENT_SCOPE)

if(NASHFIT_HAS_CUDA AND NOT NASHFIT_SANITIZE)
  add_subdirectory(cuda)
endif()
