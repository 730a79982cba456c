if(NOT CMAKE_CXX_COMPILER_ID STREQUAL "Clang")
  message(FATAL_ERROR "LISPGPED_FUZZ needs clang, for libFuzzer")
endif()

# This is for clang-tidy, and makes no programs.
if(LISPGPED_ONE_UNIT)
  file(GLOB sources CONFIGURE_DEPENDS *.cpp)
  add_library(fuzzers OBJECT ${sources})
  target_link_libraries(fuzzers PRIVATE modules)
  set_target_properties(fuzzers PROPERTIES UNITY_BUILD_UNIQUE_ID LLVMFuzzerTestOneInput)
  return()
endif()

foreach(module wire config forward mapping host dissect)
  target_compile_options(${module} PRIVATE -fsanitize=fuzzer-no-link)
endforeach()

add_library(fuzz_site STATIC site.cpp)
target_link_libraries(fuzz_site PUBLIC forward)

function(add_fuzzer name module)
  add_executable(fuzz_${name} ${name}.cpp ${ARGN})
  target_compile_options(fuzz_${name} PRIVATE -fsanitize=fuzzer)
  target_link_options(fuzz_${name} PRIVATE -fsanitize=fuzzer)
  target_link_libraries(fuzz_${name} PRIVATE fuzz_site ${module})
endfunction()

add_fuzzer(datagram forward)
add_fuzzer(device host)
add_fuzzer(control mapping)
add_fuzzer(state mapping)
add_fuzzer(configuration config)

add_fuzzer(decode dissect)

# It takes its one file directly: instrumenting all of api would double the build.
add_fuzzer(request config ${PROJECT_SOURCE_DIR}/src/api/control/protocol.cpp)
