#include "lispgped/cli/pcapng.hpp"

#include <algorithm>
#include <array>
#include <bit>

#include "lispgped/wire/checksum.hpp"

namespace lispgped::cli {
namespace {

// Block types, option codes and the link type, from draft-ietf-opsawg-pcapng.
constexpr std::uint32_t section_block = 0x0a0d0d0a, interface_block = 1, statistics_block = 5,
                        packet_block = 6;
constexpr std::uint16_t comment_option = 1, application_option = 4, name_option = 2, resolution_option = 9,
                        direction_option = 2, lost_before_option = 4, lost_in_all_option = 7;
constexpr std::uint16_t raw_ip_link = 101;
constexpr std::uint32_t byte_order_mark = 0x1a2b3c4d, snapshot_length = 262144;

/// In the host's byte order, as the format wants.
class Block {
public:
    explicit Block(std::uint32_t type) { number(type).number(std::uint32_t{0}); }

    template <typename Number>
    Block& number(Number value) {
        for (const auto octet : std::bit_cast<std::array<std::uint8_t, sizeof value>>(value)) {
            octets_.push_back(octet);
        }
        return *this;
    }
    Block& time(forward::Nanoseconds moment) {
        return number(static_cast<std::uint32_t>(moment.count() >> 32))
            .number(static_cast<std::uint32_t>(moment.count()));
    }
    Block& data(wire::Bytes bytes) {
        octets_.insert(octets_.end(), bytes.begin(), bytes.end());
        return pad();
    }
    Block& text_option(std::uint16_t code, std::string_view text) {
        number(code).number(static_cast<std::uint16_t>(text.size()));
        return data({reinterpret_cast<const std::uint8_t*>(text.data()), text.size()});
    }
    template <typename Number>
    Block& option(std::uint16_t code, Number value) {
        return number(code).number(std::uint16_t{sizeof value}).number(value).pad();
    }

    /// Ends the options, and puts the length at both ends.
    std::vector<std::uint8_t> finish() {
        number(std::uint32_t{0});
        number(static_cast<std::uint32_t>(octets_.size() + 4));
        std::copy(octets_.end() - 4, octets_.end(), octets_.begin() + 4);
        return std::move(octets_);
    }

private:
    Block& pad() {
        octets_.resize((octets_.size() + 3) / 4 * 4);
        return *this;
    }

    std::vector<std::uint8_t> octets_;
};

}  // namespace

std::vector<std::uint8_t> pcapng_start(std::string_view interface) {
    constexpr std::uint16_t major = 1, minor = 0, reserved = 0;
    constexpr std::int64_t unknown_length = -1;
    constexpr std::uint8_t nanoseconds = 9;
    Block section(section_block);
    section.number(byte_order_mark).number(major).number(minor).number(unknown_length);
    auto octets = section.text_option(application_option, "lispgped").finish();

    Block description(interface_block);
    description.number(raw_ip_link).number(reserved).number(snapshot_length);
    description.text_option(name_option, interface).option(resolution_option, nanoseconds);
    for (const std::uint8_t octet : description.finish()) octets.push_back(octet);
    return octets;
}

std::vector<std::uint8_t> pcapng_packet(const datapath::CaptureHeader& header, wire::Bytes packet,
                                        std::string_view comment) {
    constexpr std::uint32_t interface = 0, inbound = 1, outbound = 2;
    const auto size = static_cast<std::uint32_t>(packet.size());
    Block block(packet_block);
    block.number(interface).time(header.time).number(size).number(size).data(packet);
    block.text_option(comment_option, comment).option(direction_option, header.sent ? outbound : inbound);
    if (header.lost != 0) block.option(lost_before_option, header.lost);
    return block.finish();
}

std::vector<std::uint8_t> pcapng_end(forward::Nanoseconds time, std::uint64_t lost) {
    return Block(statistics_block)
        .number(std::uint32_t{0})
        .time(time)
        .option(lost_in_all_option, lost)
        .finish();
}

std::vector<std::uint8_t> rebuild_datagram(const datapath::CaptureHeader& header, wire::Bytes payload) {
    const forward::Arrival& outer = header.outer;
    const std::size_t udp_at = wire::ip_header_size(outer.source.address.family());
    std::vector<std::uint8_t> packet(udp_at + wire::udp_header_size + payload.size());
    wire::write_ip_header({.source = outer.source.address,
                           .destination = outer.destination.address,
                           .length = static_cast<std::uint32_t>(packet.size()),
                           .flow_label = header.flow_label & 0xfffff,
                           .protocol = wire::ip_protocol::udp,
                           .traffic_class = outer.traffic_class,
                           .ttl = outer.ttl,
                           .dont_fragment = true},
                          packet);
    const wire::MutableBytes udp = std::span(packet).subspan(udp_at);
    wire::store16(udp, 0, outer.source.port);
    wire::store16(udp, 2, outer.destination.port);
    wire::store16(udp, 4, udp.size());
    std::ranges::copy(payload, udp.begin() + wire::udp_header_size);
    if (outer.zero_checksum) return packet;
    const std::uint64_t pseudo_header = wire::pseudo_header_sum(
        outer.source.address, outer.destination.address, wire::ip_protocol::udp, udp.size());
    wire::store16(udp, wire::udp_checksum_at, wire::transport_checksum(pseudo_header + wire::sum(udp)));
    return packet;
}

}  // namespace lispgped::cli
