#pragma once

#include <cstdint>
#include <functional>
#include <string_view>

namespace lispgped::host {

/// For each link, by name. Unlike netlink, /proc gives these without the kernel's routing lock.
void for_each_transmit_drops(const std::function<void(std::string_view, std::uint64_t)>& visit);

}  // namespace lispgped::host
