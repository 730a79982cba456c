# Compiles the BPF programs into the library bpf::programs, or says why it cannot.
option(LISPGPED_FAST_PATH "Build the BPF fast path, if clang and libbpf are there" ON)
find_program(LISPGPED_BPF_CLANG NAMES clang-16 clang clang-19 clang-18 clang-17 clang-15 clang-14)
pkg_check_modules(bpf IMPORTED_TARGET libbpf>=1.0)

if(NOT LISPGPED_FAST_PATH)
  return()
elseif(NOT LISPGPED_BPF_CLANG OR NOT bpf_FOUND)
  message(WARNING "The fast path is left out: it needs clang and libbpf. `fast-path: auto` will have no effect.")
  return()
endif()

set(bpf_directory ${PROJECT_SOURCE_DIR}/src/datapath/kernel/bpf)
file(GLOB bpf_sources CONFIGURE_DEPENDS ${bpf_directory}/*)
list(TRANSFORM bpf_INCLUDE_DIRS PREPEND -I OUTPUT_VARIABLE bpf_includes)
# The loader needs the types that -g gives.
add_custom_command(
  OUTPUT bpf_object.cpp
  COMMAND ${LISPGPED_BPF_CLANG} -target bpf -mcpu=v2 -std=gnu11 -O2 -g -Wall -Wextra
          $<$<BOOL:${LISPGPED_WERROR}>:-Werror> -ffile-prefix-map=${PROJECT_SOURCE_DIR}=.
          -fdebug-compilation-dir=. -I${PROJECT_SOURCE_DIR}/include ${bpf_includes}
          -idirafter /usr/include/${CMAKE_LIBRARY_ARCHITECTURE} -c ${bpf_directory}/programs.c -o bpf_object.o
  COMMAND ${CMAKE_COMMAND} -P ${CMAKE_CURRENT_LIST_DIR}/embed_bpf.cmake
  DEPENDS ${bpf_sources} include/lispgped/datapath/kernel/layout.h ${CMAKE_CURRENT_LIST_DIR}/embed_bpf.cmake
  COMMAND_EXPAND_LISTS)
add_library(bpf_object STATIC ${PROJECT_BINARY_DIR}/bpf_object.cpp)
set_target_properties(bpf_object PROPERTIES UNITY_BUILD OFF EXPORT_COMPILE_COMMANDS OFF)
target_link_libraries(bpf_object INTERFACE PkgConfig::bpf)
target_compile_definitions(bpf_object INTERFACE LISPGPED_HAS_BPF)
add_library(bpf::programs ALIAS bpf_object)
