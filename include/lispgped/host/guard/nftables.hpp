#pragma once

#include <linux/netfilter/nf_tables.h>

#include "lispgped/host/netlink/netlink.hpp"

// Just enough of the kernel's nftables interface for one table of the inet family.
namespace lispgped::host::nft {

/// `type` is an NFT_MSG_ value. Every kind of object names its table in the same attribute.
Request request(std::uint16_t type, int flags, const std::string& table);

/// As nftables wants its numbers: in network order.
void put_number(Request& request, std::uint16_t type, std::uint32_t value);

/// A rule for the end of a chain. A load is followed by a test of what it loaded.
class Rule {
public:
    Rule(const std::string& table, const std::string& chain);

    Rule& meta(nft_meta_keys key);
    /// Whether the packet's route leads through IPsec.
    Rule& route_has_ipsec();
    /// The IP header's source or destination. The packet must be of that family.
    Rule& address(wire::Family family, bool is_source);
    /// `after` is the size of what was loaded before, to which it is joined.
    Rule& port(bool is_source, std::size_t after = 0);
    /// From the start of the transport header.
    Rule& transport(std::size_t offset, std::size_t size, std::size_t after = 0);
    /// Of an IPv6 fragment. Other packets go no further in the rule.
    Rule& fragment_offset();

    template <typename Value>
    Rule& is(Value value, nft_cmp_ops relation = NFT_CMP_EQ) {
        return compare({reinterpret_cast<const std::uint8_t*>(&value), sizeof value}, relation);
    }
    Rule& is_of(wire::Family family);
    Rule& is_in(const std::string& set);
    Rule& note_in(const std::string& set);
    Rule& count();

    /// These end it. `code` is NF_ACCEPT or NF_DROP.
    Request then(int code);
    Request then_go_to(const std::string& chain);
    /// With ports chosen at random.
    Request then_masquerade();
    Request end();

private:
    Rule& add(const char* name, const std::function<void(Request&)>& fill);
    Rule& payload(nft_payload_bases base, std::size_t offset, std::size_t size, std::size_t after);
    Rule& compare(wire::Bytes value, nft_cmp_ops relation);
    Request verdict(int code, const std::string& chain);

    Request request_;
    /// Where the list of expressions starts in it.
    std::size_t list_at_ = 0;
};

/// Requests that take effect together or not at all.
class Batch {
public:
    void add(Request request);
    std::size_t size() const { return octets_.size(); }
    /// Leaves it empty. Returns 0 or an errno value.
    int commit(int socket);

private:
    std::vector<std::uint8_t> octets_;
};

}  // namespace lispgped::host::nft
