#include "lispgped/datapath/capture_record.hpp"

#include <algorithm>

namespace lispgped::datapath {
namespace {

namespace capture_at {
constexpr std::size_t size = 0, time = 4, lost = 12, flow_label = 20, source_port = 24, destination_port = 26,
                      flags = 28, traffic_class = 29, ttl = 30, dialect = 31, drop = 32, name_size = 33,
                      source = 34, destination = 50, name = 66;
}
namespace capture_flag {
constexpr unsigned last = 1, sent = 2, ipv6 = 4, zero_checksum = 8, dropped = 16;
}
constexpr std::size_t capture_name_room = capture_header_size - capture_at::name;

}  // namespace

void write_capture_header(const CaptureHeader& header, wire::MutableBytes out) {
    const forward::Arrival& outer = header.outer;
    const std::string_view name = header.tunnel.substr(0, capture_name_room);
    std::ranges::fill(out.first(capture_header_size), 0);
    wire::store32(out, capture_at::size, header.payload_size);
    wire::store64(out, capture_at::time, header.time.count());
    wire::store64(out, capture_at::lost, header.lost);
    wire::store32(out, capture_at::flow_label, header.flow_label);
    wire::store16(out, capture_at::source_port, outer.source.port);
    wire::store16(out, capture_at::destination_port, outer.destination.port);
    out[capture_at::flags] = static_cast<std::uint8_t>(
        (header.last ? capture_flag::last : 0) | (header.sent ? capture_flag::sent : 0) |
        (outer.destination.address.is_ipv4() ? 0 : capture_flag::ipv6) |
        (outer.zero_checksum ? capture_flag::zero_checksum : 0) | (header.drop ? capture_flag::dropped : 0));
    out[capture_at::traffic_class] = outer.traffic_class.octet;
    out[capture_at::ttl] = outer.ttl;
    out[capture_at::dialect] = static_cast<std::uint8_t>(header.dialect);
    out[capture_at::drop] = header.drop.value_or(0);
    out[capture_at::name_size] = static_cast<std::uint8_t>(name.size());
    outer.source.address.write(out.subspan(capture_at::source));
    outer.destination.address.write(out.subspan(capture_at::destination));
    std::ranges::copy(name, out.begin() + capture_at::name);
}

CaptureHeader read_capture_header(wire::Bytes octets) {
    const auto has = [&](unsigned flag) { return (octets[capture_at::flags] & flag) != 0; };
    const auto endpoint = [&](std::size_t address_at, std::size_t port_at) {
        const auto address = octets.subspan(address_at, has(capture_flag::ipv6) ? 16 : 4);
        return wire::Endpoint{wire::IpAddress::from_bytes(address), wire::load16(octets, port_at)};
    };
    const std::uint8_t dialect = octets[capture_at::dialect];
    return {.payload_size = wire::load32(octets, capture_at::size),
            .time = forward::Nanoseconds(wire::load64(octets, capture_at::time)),
            .lost = wire::load64(octets, capture_at::lost),
            .last = has(capture_flag::last),
            .sent = has(capture_flag::sent),
            .outer = {.source = endpoint(capture_at::source, capture_at::source_port),
                      .destination = endpoint(capture_at::destination, capture_at::destination_port),
                      .traffic_class = {octets[capture_at::traffic_class]},
                      .ttl = octets[capture_at::ttl],
                      .zero_checksum = has(capture_flag::zero_checksum)},
            .flow_label = wire::load32(octets, capture_at::flow_label),
            .dialect = dialect < wire::dialect_names.size() ? wire::Dialect{dialect} : wire::Dialect::rfc9305,
            .drop = has(capture_flag::dropped) ? std::optional(octets[capture_at::drop]) : std::nullopt,
            .tunnel = {reinterpret_cast<const char*>(&octets[capture_at::name]),
                       std::min<std::size_t>(octets[capture_at::name_size], capture_name_room)}};
}

}  // namespace lispgped::datapath
