#include "lispgped/wire/control/lcaf.hpp"

#include <variant>

namespace lispgped::wire {
namespace {

enum class Afi : std::uint16_t { none = 0, ipv4 = 1, ipv6 = 2, ieee802 = 6, lcaf = 16387, mac48 = 16389 };
enum class LcafType : std::uint8_t { afi_list = 1, instance_id = 2, data_planes = 16 };

using BareAddress = std::variant<std::monostate, IpAddress, MacAddress>;

constexpr std::size_t mac_octets = Eid::mac_bits / 8;

BareAddress read_bare_address(FieldReader& in, Afi afi) {
    switch (afi) {
        case Afi::none:
            return {};
        case Afi::ipv4:
        case Afi::ipv6:
            if (const Bytes octets = in.take(afi == Afi::ipv4 ? 4 : 16); !octets.empty()) {
                return IpAddress::from_bytes(octets);
            }
            return {};
        case Afi::ieee802:
        case Afi::mac48:
            if (const Bytes octets = in.take(mac_octets); !octets.empty())
                return MacAddress::from_bytes(octets);
            return {};
        case Afi::lcaf:
            in.fail(ControlError::nested_lcaf);
            return {};
    }
    in.fail(ControlError::unknown_afi);
    return {};
}

struct Lcaf {
    LcafType type;
    FieldReader body;
};

Lcaf open_lcaf(FieldReader& in) {
    in.take(2);  // reserved, flags
    const auto type = in.read<LcafType>();
    in.take(1);  // reserved, or the mask length of a range of instances
    return {type, FieldReader{in.take(in.read<std::uint16_t>())}};
}

void close_lcaf(FieldReader& in, const Lcaf& lcaf) {
    const auto error = lcaf.body.error();
    if (error && error != ControlError::truncated) in.fail(*error);
    if (error || lcaf.body.remaining() != 0) in.fail(ControlError::bad_lcaf_length);
}

std::optional<Eid> eid_in_instance(Iid iid, const BareAddress& address) {
    if (const auto* ip = std::get_if<IpAddress>(&address)) return Eid{iid, *ip};
    if (const auto* mac = std::get_if<MacAddress>(&address)) return Eid{iid, *mac};
    return std::nullopt;
}

void keep_first_ip(LocatorRecord& locator, const BareAddress& address) {
    const auto* ip = std::get_if<IpAddress>(&address);
    if (ip != nullptr && !locator.address) locator.address = *ip;
}

void write_afi(FieldWriter& out, Afi afi) {
    out.put(static_cast<std::uint16_t>(afi), 2);
}

void write_bare_ip(FieldWriter& out, const IpAddress& address) {
    write_afi(out, address.is_ipv4() ? Afi::ipv4 : Afi::ipv6);
    out.put(address);
}

/// Both LCAFs that we send hold one 32-bit word and one address.
void write_lcaf_head(FieldWriter& out, LcafType type, std::uint32_t word, std::size_t address_size) {
    write_afi(out, Afi::lcaf);
    out.zeros(2);
    out.put(static_cast<std::uint8_t>(type), 1);
    // An instance is matched on all its bits. RFC 8060 gives the field no meaning beside an address,
    // but Open Overlay Router compares it.
    out.put(type == LcafType::instance_id ? 32 : 0, 1);
    out.put(sizeof word + sizeof(Afi) + address_size, 2);
    out.put(word, 4);
}

}  // namespace

std::optional<Eid> read_eid(FieldReader& in) {
    const auto afi = in.read<Afi>();
    if (afi != Afi::lcaf) return eid_in_instance(Iid{}, read_bare_address(in, afi));

    Lcaf lcaf = open_lcaf(in);
    if (lcaf.type != LcafType::instance_id) in.fail(ControlError::unknown_lcaf);
    const auto iid = lcaf.body.read<Iid>();
    const BareAddress address = read_bare_address(lcaf.body, lcaf.body.read<Afi>());
    close_lcaf(in, lcaf);
    return in.error() ? std::nullopt : eid_in_instance(iid, address);
}

void read_locator_address(FieldReader& in, LocatorRecord& locator) {
    const auto afi = in.read<Afi>();
    if (afi != Afi::lcaf) return keep_first_ip(locator, read_bare_address(in, afi));

    Lcaf lcaf = open_lcaf(in);
    if (lcaf.type == LcafType::data_planes) {
        locator.data_planes = lcaf.body.read<std::uint32_t>();
    } else if (lcaf.type == LcafType::instance_id) {
        lcaf.body.take(sizeof(Iid));
    } else if (lcaf.type != LcafType::afi_list) {
        return;  // its length is known, so the other locators can still be used
    }
    do {
        keep_first_ip(locator, read_bare_address(lcaf.body, lcaf.body.read<Afi>()));
    } while (lcaf.body.remaining() != 0 && !lcaf.body.error());
    close_lcaf(in, lcaf);
}

void write_eid(FieldWriter& out, const std::optional<Eid>& eid) {
    if (!eid) return write_afi(out, Afi::none);
    if (eid->iid() != Iid{}) write_lcaf_head(out, LcafType::instance_id, value(eid->iid()), eid->bits() / 8);
    if (!eid->is_mac()) return write_bare_ip(out, eid->prefix().address);
    write_afi(out, Afi::mac48);
    out.put(eid->mac().bits, mac_octets);
}

void write_locator_address(FieldWriter& out, const std::optional<IpAddress>& address,
                           std::optional<std::uint32_t> data_planes) {
    if (!address) return write_afi(out, Afi::none);
    if (data_planes) write_lcaf_head(out, LcafType::data_planes, *data_planes, address->size());
    write_bare_ip(out, *address);
}

}  // namespace lispgped::wire
