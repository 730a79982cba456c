#include "lispgped/host/machine.hpp"

#include <sched.h>
#include <sys/utsname.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <filesystem>
#include <fstream>
#include <random>

namespace lispgped::host {
namespace {

using KernelVersion = std::array<unsigned, 3>;

KernelVersion read_version(std::string_view text) {
    KernelVersion version{};
    const char* at = text.data();
    const char* end = at + text.size();
    for (unsigned& part : version) {
        at = std::from_chars(at, end, part).ptr;
        if (at == end || *at++ != '.') break;
    }
    return version;
}

}  // namespace

unsigned processor_count() {
    cpu_set_t allowed{};
    return sched_getaffinity(0, sizeof allowed, &allowed) == 0 ? CPU_COUNT(&allowed) : 1;
}

std::string machine_identity() {
    std::string id;
    std::ifstream("/etc/machine-id") >> id;
    utsname names{};
    uname(&names);
    return id.empty() ? names.nodename : id;
}

std::string network_identity() {
    std::error_code ignored;
    return std::filesystem::read_symlink("/proc/self/ns/net", ignored);
}

std::uint64_t random_number() {
    std::random_device device;
    return std::uint64_t{device()} << 32 | device();
}

std::chrono::nanoseconds processor_time() {
    timespec used{};
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &used);
    return std::chrono::seconds(used.tv_sec) + std::chrono::nanoseconds(used.tv_nsec);
}

bool gro_respects_marks(std::string_view release, std::string_view version) {
    // Debian's release stays at x.y.0; the real one follows this word in the version.
    constexpr std::string_view debian = "Debian ";
    const std::size_t marker = version.find(debian);
    const KernelVersion running =
        read_version(marker == std::string_view::npos ? release : version.substr(marker + debian.size()));
    // The mend is in 6.9, and in these long-term series from these releases on.
    constexpr std::array<KernelVersion, 3> mended{{{5, 15, 159}, {6, 1, 91}, {6, 6, 31}}};
    return running >= KernelVersion{6, 9, 0} || std::ranges::any_of(mended, [&](const KernelVersion& first) {
               return running >= first && running < KernelVersion{first[0], first[1] + 1, 0};
           });
}

bool gro_respects_marks() {
    utsname names{};
    return uname(&names) == 0 && gro_respects_marks(names.release, names.version);
}

}  // namespace lispgped::host
