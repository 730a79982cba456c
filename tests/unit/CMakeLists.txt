# When it optimises, GCC 12 takes the maps in a temporary aggregate for uninitialised.
add_compile_options($<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized>)

find_package(doctest REQUIRED)
find_library(rapidcheck_library rapidcheck REQUIRED)

add_library(unit_main STATIC main.cpp)
target_include_directories(unit_main PUBLIC .)
target_compile_definitions(unit_main PUBLIC DOCTEST_CONFIG_SUPER_FAST_ASSERTS
                                            LISPGPED_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
target_link_libraries(unit_main PUBLIC doctest::doctest ${rapidcheck_library})

add_custom_target(unit_tests)

function(add_test_program module directory)
  file(GLOB sources CONFIGURE_DEPENDS ${directory}/*.cpp)
  add_executable(${module}_test ${sources})
  target_link_libraries(${module}_test PRIVATE unit_main ${module})
  add_dependencies(unit_tests ${module}_test)
  add_test(NAME ${module} COMMAND ${module}_test)
endfunction()

if(LISPGPED_ONE_UNIT)
  add_test_program(modules *)
else()
  foreach(module wire config forward mapping plan host datapath api dissect cli)
    add_test_program(${module} ${module})
  endforeach()
endif()
