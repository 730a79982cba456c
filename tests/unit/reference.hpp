#pragma once

#include <cstdint>
#include <span>
#include <vector>

// Packets made the slow and obvious way, with none of the product's code.
namespace lispgped::test {

using Octets = std::vector<std::uint8_t>;

inline std::uint16_t reference_sum(std::span<const std::uint8_t> octets) {
    std::uint32_t sum = 0;
    for (std::size_t at = 0; at < octets.size(); ++at) {
        sum += at % 2 == 0 ? octets[at] << 8 : octets[at];
        sum = (sum & 0xffff) + (sum >> 16);
    }
    return static_cast<std::uint16_t>(sum);
}

inline void append(Octets& to, std::uint64_t value, int size) {
    while (size-- > 0) to.push_back(static_cast<std::uint8_t>(value >> 8 * size));
}

inline Octets joined(Octets front, std::span<const std::uint8_t> back) {
    for (const std::uint8_t octet : back) front.push_back(octet);
    return front;
}

/// From 10.1.0.1 to 10.2.0.1, or from fd01::1 to fd02::1.
struct Flow {
    bool ipv6 = false;
    bool tcp = true;
    std::uint8_t traffic_class = 0;
    std::uint8_t ttl = 64;
    std::uint16_t id = 0;
    std::uint16_t source_port = 1000;
    std::uint32_t sequence = 0;
    std::uint8_t flags = 0x10;

    std::size_t transport_at() const { return ipv6 ? 40 : 20; }

    Octets packet(std::span<const std::uint8_t> data) const {
        Octets addresses;
        for (const std::uint64_t site : {1, 2}) {
            if (ipv6) append(addresses, (0xfd00 + site) << 48, 8);
            append(addresses, ipv6 ? 1 : 0x0a000001 + (site << 16), ipv6 ? 8 : 4);
        }
        Octets transport = joined(transport_header(data.size()), data);
        Octets pseudo_header = addresses;
        append(pseudo_header, tcp ? 6 : 17, 2);
        append(pseudo_header, transport.size(), 2);
        const int checksum = 0xffff - reference_sum(joined(pseudo_header, transport));
        put16(transport, tcp ? 16 : 6, checksum == 0 && !tcp ? 0xffff : checksum);
        return joined(ip_header(addresses, transport.size()), transport);
    }

private:
    static void put16(Octets& octets, std::size_t at, int value) {
        octets.at(at) = static_cast<std::uint8_t>(value >> 8);
        octets.at(at + 1) = static_cast<std::uint8_t>(value);
    }

    Octets transport_header(std::size_t data_size) const {
        Octets header;
        append(header, source_port, 2);
        append(header, 2000, 2);
        if (!tcp) {
            append(header, (8 + data_size) << 16, 4);
            return header;
        }
        append(header, sequence, 4);
        append(header, 77, 4);
        append(header, 0x6000 | flags, 2);
        append(header, 0x0200'0000'0000, 6);
        append(header, 0x01010101, 4);
        return header;
    }

    Octets ip_header(const Octets& addresses, std::size_t payload_size) const {
        Octets header;
        const int protocol = tcp ? 6 : 17;
        if (ipv6) {
            append(header, 0x60000000 | traffic_class << 20, 4);
            append(header, payload_size << 16 | protocol << 8 | ttl, 4);
            return joined(header, addresses);
        }
        append(header, 0x45000000 | traffic_class << 16 | (20 + payload_size), 4);
        append(header, id, 2);
        append(header, 0x4000, 2);
        append(header, ttl << 8 | protocol, 2);
        append(header, 0, 2);
        header = joined(header, addresses);
        put16(header, 10, 0xffff - reference_sum(header));
        return header;
    }
};

}  // namespace lispgped::test
