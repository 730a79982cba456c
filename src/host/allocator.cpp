#include "lispgped/host/allocator.hpp"

#include <malloc.h>

namespace lispgped::host {

#ifdef __GLIBC__

void map_large_blocks_apart() {
    mallopt(M_MMAP_THRESHOLD, 1 << 20);
}

void return_free_memory() {
    malloc_trim(0);
}

#else

void map_large_blocks_apart() {}
void return_free_memory() {}

#endif

}  // namespace lispgped::host
