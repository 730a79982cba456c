#include "lispgped/host/gro_settings.hpp"

#include <linux/ethtool.h>
#include <linux/sockios.h>
#include <net/if.h>
#include <sys/ioctl.h>

#include "lispgped/host/udp/socket.hpp"

namespace lispgped::host {

// The kernel's structures end in arrays of no fixed length, so they are laid out here as words.

GroSettings::GroSettings() : socket_(open_udp(wire::Family::ipv4)) {}

bool GroSettings::ask(const std::string& device, void* command) const {
    ifreq request{};
    device.copy(request.ifr_name, IFNAMSIZ - 1);
    request.ifr_data = static_cast<char*>(command);
    return ioctl(socket_.get(), SIOCETHTOOL, &request) == 0;
}

bool GroSettings::learn_bits(const std::string& device) {
    struct {
        std::uint32_t command = ETHTOOL_GSSET_INFO, reserved = 0;
        std::uint64_t sets = 1U << ETH_SS_FEATURES;
        std::uint32_t count = 0;
    } info;
    if (!ask(device, &info)) return false;

    constexpr std::size_t header = sizeof(ethtool_gstrings) / 4, name_size = ETH_GSTRING_LEN / 4;
    std::vector<std::uint32_t> names{ETHTOOL_GSTRINGS, ETH_SS_FEATURES, info.count};
    names.resize(header + info.count * name_size);
    if (!ask(device, names.data())) return false;
    for (std::uint32_t bit = 0; bit < info.count; ++bit) {
        std::string_view name(reinterpret_cast<const char*>(&names[header + bit * name_size]),
                              ETH_GSTRING_LEN);
        name = name.substr(0, name.find('\0'));
        if (name == "rx-gro") gro_ = bit;
        if (name == "rx-udp-gro-forwarding") udp_forwarding_ = bit;
        if (name == "rx-gro-list") list_ = bit;
    }
    feature_count_ = info.count;
    return true;
}

std::optional<forward::Joining> GroSettings::read(const std::string& device) {
    if (feature_count_ == 0 && !learn_bits(device)) return std::nullopt;
    constexpr std::size_t header = sizeof(ethtool_gfeatures) / 4,
                          block_size = sizeof(ethtool_get_features_block) / 4,
                          active = offsetof(ethtool_get_features_block, active) / 4;
    const std::uint32_t blocks = (feature_count_ + 31) / 32;
    std::vector<std::uint32_t> features{ETHTOOL_GFEATURES, blocks};
    features.resize(header + blocks * block_size);
    if (!ask(device, features.data())) return std::nullopt;
    const auto is_on = [&](std::optional<std::uint32_t> bit) {
        return bit && (features[header + *bit / 32 * block_size + active] >> *bit % 32 & 1) != 0;
    };
    return forward::Joining{is_on(gro_), is_on(gro_) && (is_on(udp_forwarding_) || is_on(list_))};
}

}  // namespace lispgped::host
