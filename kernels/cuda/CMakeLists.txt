file(GLOB host_code CONFIGURE_DEPENDS *.c)
file(GLOB device_code CONFIGURE_DEPENDS *.cu)
add_library(nashfit_cuda_kernels OBJECT ${device_code})
target_link_libraries(nashfit_cuda_kernels PRIVATE nashfit_flags)
set_target_properties(nashfit_cuda_kernels PROPERTIES CUDA_STANDARD 17 CUDA_VISIBILITY_PRESET hidden)

add_library(nashfit_cuda MODULE ${host_code} $<TARGET_OBJECTS:nashfit_cuda_kernels>)
target_link_libraries(nashfit_cuda PRIVATE nashfit_flags CUDA::cudart CUDA::cusolver)
# A RUNPATH serves only the plug-in's own needs, so it also names what NVIDIA's libraries need.
foreach(name cublas cublasLt cusparse nvJitLink)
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
set_target_properties(nashfit_cuda PROPERTIES INSTALL_RPATH "${search_path}" LINKER_LANGUAGE CXX)

# Unfused arithmetic keeps the normals bit for bit the CPU's; hot loops call fma() themselves.
# With NASHFIT_WERROR, a register spill fails the build.
set(strict -Werror=all-warnings -Xptxas=--warning-as-error -Xcompiler=-Werror)
target_compile_options(nashfit_cuda_kernels PRIVATE
  --fmad=false --threads=0 -Xptxas=--warn-on-spills -Xcompiler=-Wall
  "$<$<BOOL:${NASHFIT_WERROR}>:${strict}>")
# The tests run the PTX that goes into the plug-in.
file(MAKE_DIRECTORY ${PROJECT_BINARY_DIR}/ptx)
file(GLOB kept ${PROJECT_BINARY_DIR}/ptx/*.ptx)
foreach(file ${kept})
  get_filename_component(name ${file} NAME_WE)
  if(NOT EXISTS ${CMAKE_CURRENT_SOURCE_DIR}/${name}.cu) # its source was renamed
    file(REMOVE ${file})
  endif()
endforeach()
target_compile_options(nashfit_cuda_kernels PRIVATE --keep --keep-dir=${PROJECT_BINARY_DIR}/ptx)
add_dependencies(programs nashfit_cuda)
