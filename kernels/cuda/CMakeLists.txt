file(GLOB sources CONFIGURE_DEPENDS *.c *.cu)
add_library(nashfit_cuda MODULE ${sources})
target_link_libraries(nashfit_cuda PRIVATE nashfit_flags CUDA::cudart CUDA::cublas CUDA::cusolver)
# A RUNPATH serves only the plug-in's own needs, so it also names what NVIDIA's libraries need.
foreach(name cublasLt cusparse nvJitLink)
  find_library(NASHFIT_CUDA_${name} ${name} HINTS ${CUDAToolkit_LIBRARY_DIR} NO_CACHE)
  if(NASHFIT_CUDA_${name})
    target_link_libraries(nashfit_cuda PRIVATE -Wl,--no-as-needed ${NASHFIT_CUDA_${name}})
  endif()
endforeach()
# NVIDIA's packages on PyPI lie beside the wheel's folder.
set(search_path ${CUDAToolkit_LIBRARY_DIR})
if(SKBUILD)
  set(folders cu${CUDAToolkit_VERSION_MAJOR} cuda_runtime cublas cusolver cusparse nvjitlink)
  list(TRANSFORM folders REPLACE "(.+)" "$ORIGIN/../nvidia/\\1/lib")
  list(PREPEND search_path ${folders})
endif()
set_target_properties(nashfit_cuda PROPERTIES
  BUILD_RPATH "${search_path}" INSTALL_RPATH "${search_path}"
  CUDA_RUNTIME_LIBRARY Shared CUDA_STANDARD 17 CUDA_VISIBILITY_PRESET hidden)

# Unfused arithmetic keeps the normals bit for bit the CPU's; hot loops call fma() themselves.
# With NASHFIT_WERROR, a register spill fails the build.
set(strict -Werror=all-warnings -Xptxas=--warning-as-error -Xcompiler=-Werror)
target_compile_options(nashfit_cuda PRIVATE
  "$<$<COMPILE_LANGUAGE:CUDA>:--fmad=false;--threads=0;-Xptxas=--warn-on-spills;-Xcompiler=-Wall>"
  "$<$<AND:$<COMPILE_LANGUAGE:CUDA>,$<BOOL:${NASHFIT_WERROR}>>:${strict}>")
add_dependencies(programs nashfit_cuda)
