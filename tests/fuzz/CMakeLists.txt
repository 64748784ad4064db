# Only a build with NASHFIT_FUZZ links these. Any other still lists them for clang-tidy.
file(GLOB targets CONFIGURE_DEPENDS fuzz_*.c)
foreach(source ${targets})
  get_filename_component(name ${source} NAME_WE)
  add_executable(${name} ${source} target.c)
  target_link_libraries(${name} PRIVATE nashfit_core)
  target_link_options(${name} PRIVATE -fsanitize=fuzzer)
endforeach()
