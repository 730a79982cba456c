if(NOT CMAKE_CXX_COMPILER_ID STREQUAL "Clang")
  message(FATAL_ERROR "LISPGPED_FUZZ needs clang, for libFuzzer")
endif()

foreach(module wire config forward mapping host)
  target_compile_options(${module} PRIVATE -fsanitize=fuzzer-no-link)
endforeach()

add_library(fuzz_site STATIC site.cpp)
target_link_libraries(fuzz_site PUBLIC forward)

add_custom_target(fuzzers)
function(add_fuzzer name module)
  add_executable(fuzz_${name} ${name}.cpp ${ARGN})
  target_compile_options(fuzz_${name} PRIVATE -fsanitize=fuzzer)
  target_link_options(fuzz_${name} PRIVATE -fsanitize=fuzzer)
  target_link_libraries(fuzz_${name} PRIVATE fuzz_site ${module})
  add_dependencies(fuzzers fuzz_${name})
endfunction()

add_fuzzer(datagram forward)
add_fuzzer(device host)
add_fuzzer(control mapping)
add_fuzzer(configuration config)

# These two take their few files directly: instrumenting all of daemon and cli would treble the build.
set(src ${PROJECT_SOURCE_DIR}/src)
file(GLOB dissector CONFIGURE_DEPENDS ${src}/cli/dissect*.cpp)
add_fuzzer(request config ${src}/daemon/control_protocol.cpp)
add_fuzzer(decode mapping ${dissector} ${src}/cli/views/units.cpp)
