add_executable(key_docs EXCLUDE_FROM_ALL main.cpp man_page.cpp manual.cpp schema.cpp)
target_link_libraries(key_docs PRIVATE config)

if(LISPGPED_TESTS)
  add_dependencies(unit_tests key_docs)
  add_test(NAME key_docs COMMAND key_docs --check WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
endif()
