# What every C file of ours is compiled with. Multiply-adds are fused only where a file asks, so
# that results do not depend on the compiler's choices.
add_library(nashfit_flags INTERFACE)
target_include_directories(nashfit_flags INTERFACE
  ${PROJECT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/host ${PROJECT_SOURCE_DIR}/host/include)
target_compile_definitions(nashfit_flags INTERFACE _GNU_SOURCE NF_VERSION="${PROJECT_VERSION}"
                           NF_LIBRARY_FOLDER="${CMAKE_INSTALL_LIBDIR}")
target_compile_options(nashfit_flags INTERFACE
  "$<$<COMPILE_LANGUAGE:C>:-Wall;-Wextra;-Wpedantic;-Wshadow;-Wconversion;-Wvla;-Wformat=2>"
  "$<$<COMPILE_LANGUAGE:C>:-Wstrict-prototypes;-ffp-contract=off;-fno-math-errno;-fno-trapping-math>"
  "$<$<AND:$<COMPILE_LANGUAGE:C>,$<BOOL:${NASHFIT_WERROR}>>:-Werror>")
target_link_libraries(nashfit_flags INTERFACE m)

if(NASHFIT_SANITIZE)
  set(sanitizers -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all)
  add_compile_options(${sanitizers} -O1 -g1 -fno-omit-frame-pointer)
  add_link_options(${sanitizers})
endif()
