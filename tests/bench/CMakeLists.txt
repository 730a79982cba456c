add_executable(bench_traffic traffic.cpp)
# Beside lispgped, where bench.py looks for it.
set_target_properties(bench_traffic PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
