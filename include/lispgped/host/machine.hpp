#pragma once

#include <chrono>
#include <cstdint>
#include <string>
#include <string_view>

namespace lispgped::host {

/// Those that this process may run on.
unsigned processor_count();

/// The same after a reboot, and different from host to host.
std::string machine_identity();
/// Tells the network namespaces of one machine apart.
std::string network_identity();

std::uint64_t random_number();

/// What the calling thread has used.
std::chrono::nanoseconds processor_time();

/// Whether a kernel with this `uname -r` and `uname -v` keeps UDP datagrams apart in GRO when their TOS or
/// TTL differ. If not, GRO could lose a congestion mark.
bool gro_respects_marks(std::string_view release, std::string_view version);
bool gro_respects_marks();

}  // namespace lispgped::host
