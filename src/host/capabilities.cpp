#include "lispgped/host/capabilities.hpp"

#include <linux/capability.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <array>
#include <cstdlib>

#include "lispgped/host/descriptor.hpp"

namespace lispgped::host {

void drop_fast_path_capabilities() {
    __user_cap_header_struct header{.version = _LINUX_CAPABILITY_VERSION_3};
    std::array<__user_cap_data_struct, _LINUX_CAPABILITY_U32S_3> sets{};
    if (syscall(SYS_capget, &header, sets.data()) != 0) fail("read our capabilities");
    const auto has = [&](unsigned number) { return (sets[number / 32].permitted >> number % 32 & 1) != 0; };
    if (!has(CAP_BPF) || has(CAP_SYS_ADMIN)) return;
    // The ambient set follows these.
    const auto drop = [&](unsigned number) {
        __user_cap_data_struct& set = sets[number / 32];
        for (auto* bits : {&set.effective, &set.permitted, &set.inheritable}) *bits &= ~(1U << number % 32);
    };
    drop(CAP_BPF);
    if (std::getenv("LISPGPED_KEEP_NET_RAW") == nullptr) drop(CAP_NET_RAW);
    if (syscall(SYS_capset, &header, sets.data()) != 0) fail("give up capabilities");
}

}  // namespace lispgped::host
