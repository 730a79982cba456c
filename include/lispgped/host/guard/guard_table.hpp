#pragma once

#include <set>

#include "lispgped/forward/tables/guard.hpp"
#include "lispgped/host/descriptor.hpp"
#include "lispgped/host/netlink/netlink.hpp"

namespace lispgped::host {

inline constexpr std::string_view guard_table_prefix = "lispgped-ipsec-";

/// An nftables table that drops what a forward::Guard forbids. It belongs to a netlink socket: nobody else
/// can change or flush it, and it goes when the last descriptor of that socket is closed.
class GuardTable {
public:
    /// Takes over the table of a socket that an earlier process left, or without one starts empty. Throws.
    explicit GuardTable(Descriptor socket = {});

    int fd() const { return socket_.get(); }
    const std::string& name() const { return name_; }
    const forward::Guard& content() const { return content_; }

    /// Only adds to what is refused. Returns whether anything was. If it throws, it may be tried again.
    bool tighten(const forward::Guard& guard);
    /// To no more than this, to which it has been tightened.
    void relax(const forward::Guard& guard);

private:
    void change(bool is_tightening, const forward::Guard& next);
    void read_back();

    Descriptor socket_;
    std::string name_;
    forward::Guard content_;
    bool is_in_doubt_ = false;
};

/// Of all that a table has refused, but for the data that we sent. 0 if it cannot be read.
std::uint64_t count_refusals(Netlink& netfilter, const std::string& table);

/// The addresses from which any daemon's table has lately refused cleartext.
std::set<wire::IpAddress> cleartext_senders();

}  // namespace lispgped::host
