#pragma once

namespace lispgped::host {

/// glibc would raise its threshold with each large block that is freed, and then keep old tables' memory.
void map_large_blocks_apart();

/// Reading a large file leaves much freed memory that the allocator would otherwise keep.
void return_free_memory();

}  // namespace lispgped::host
