file(GLOB sources CONFIGURE_DEPENDS *.c *.cu)
add_library(nashfit_cuda MODULE ${sources})
target_link_libraries(nashfit_cuda PRIVATE nashfit_flags CUDA::cudart CUDA::cublas CUDA::cusolver)
set_target_properties(nashfit_cuda PROPERTIES
  CUDA_RUNTIME_LIBRARY Shared CUDA_STANDARD 17 CUDA_VISIBILITY_PRESET hidden)

# Unfused arithmetic keeps the normals bit for bit the CPU's; hot loops call fma() themselves.
# With NASHFIT_WERROR, a register spill fails the build.
set(strict -Werror=all-warnings -Xptxas=--warning-as-error -Xcompiler=-Werror)
target_compile_options(nashfit_cuda PRIVATE
  "$<$<COMPILE_LANGUAGE:CUDA>:--fmad=false;--threads=0;-Xptxas=--warn-on-spills;-Xcompiler=-Wall>"
  "$<$<AND:$<COMPILE_LANGUAGE:CUDA>,$<BOOL:${NASHFIT_WERROR}>>:${strict}>")
add_dependencies(programs nashfit_cuda)
