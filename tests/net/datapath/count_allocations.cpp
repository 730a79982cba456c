// Preloaded into the daemon by test_allocation.py. Counts the heap allocations of worker threads in the file
// that ALLOCATIONS names.
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/prctl.h>

#include <array>
#include <atomic>
#include <cstdlib>
#include <string_view>

namespace {

std::atomic<unsigned long>* open_counter() {
    const char* path = std::getenv("ALLOCATIONS");
    void* page =
        mmap(nullptr, 8, PROT_READ | PROT_WRITE, MAP_SHARED, path != nullptr ? open(path, O_RDWR) : -1, 0);
    if (page == MAP_FAILED) std::abort();
    return static_cast<std::atomic<unsigned long>*>(page);
}

void count() {
    std::array<char, 16> name{};
    prctl(PR_GET_NAME, name.data());
    if (!std::string_view(name.data()).starts_with("worker-")) return;
    static auto* const counter = open_counter();
    counter->fetch_add(1);
}

}  // namespace

extern "C" {

// glibc's own, under names that cannot be interposed.
void* real_malloc(std::size_t) __asm__("__libc_malloc");
void* real_calloc(std::size_t, std::size_t) __asm__("__libc_calloc");
void* real_realloc(void*, std::size_t) __asm__("__libc_realloc");
void* real_memalign(std::size_t, std::size_t) __asm__("__libc_memalign");

void* malloc(std::size_t size) noexcept {
    count();
    return real_malloc(size);
}

void* calloc(std::size_t items, std::size_t size) noexcept {
    count();
    return real_calloc(items, size);
}

void* realloc(void* old, std::size_t size) noexcept {
    count();
    return real_realloc(old, size);
}

void* aligned_alloc(std::size_t alignment, std::size_t size) noexcept {
    count();
    return real_memalign(alignment, size);
}
}
