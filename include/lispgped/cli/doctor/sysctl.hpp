#pragma once

#include <optional>
#include <string>

#include "lispgped/wire/address.hpp"

namespace lispgped::cli {

/// `path` is below /proc/sys/net.
std::optional<int> read_sysctl(const std::string& path);
/// A device that does not exist yet will start with the default.
std::optional<int> device_sysctl(const char* family, const std::string& device, const char* name);
/// Whether the host forwards what comes in by a device. None if it lacks the family.
std::optional<bool> forwards(wire::Family family, const std::string& device);
/// The arguments for "sysctl -w" that turn forwarding on, and cost the host no route.
std::string forwarding_assignments(wire::Family family);

}  // namespace lispgped::cli
