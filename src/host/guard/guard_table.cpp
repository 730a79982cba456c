#include "lispgped/host/guard/guard_table.hpp"

#include <linux/netfilter/nfnetlink.h>
#include <linux/netlink.h>
#include <sys/socket.h>

#include <algorithm>
#include <iterator>

#include "lispgped/host/guard/guard_rules.hpp"

namespace lispgped::host {
namespace {

using guard_rules::name_of;
using GuardSet = guard_rules::Set;

constexpr const char* guard_failure = "set up the nftables table that ipsec: required needs";

/// Adds or deletes the elements of sets, in as many batches as a socket's default buffer calls for.
class ElementWriter {
public:
    ElementWriter(int socket, const std::string& table) : socket_(socket), table_(table) {}

    /// Adds those that only `next` has, or deletes those that only `present` has.
    template <typename Value, typename... Where>
    void write(bool adds, const std::vector<Value>& present, const std::vector<Value>& next, Where... where) {
        type_ = adds ? NFT_MSG_NEWSETELEM : NFT_MSG_DELSETELEM;
        std::vector<Value> values;
        std::ranges::set_difference(adds ? next : present, adds ? present : next, std::back_inserter(values));
        for (const Value& value : values) put(value, where...);
        end_request();
    }

    void commit() {
        if (const int error = batch_.commit(socket_)) fail(error, guard_failure);
    }

private:
    using Key = std::vector<std::uint8_t>;

    static Key key_of(const wire::IpAddress& address, std::size_t more) {
        Key key(address.size() + more);
        address.write(key);
        return key;
    }

    void put(const wire::IpAddress& host, GuardSet set) { put(name_of(set, host.family()), key_of(host, 0)); }

    void put(std::uint16_t port, const std::string& set) {
        Key key(2);
        wire::store16(key, 0, port);
        put(set, std::move(key));
    }

    void put(const wire::Endpoint& closed) {
        const wire::Family family = closed.address.family();
        if (closed.address.is_unspecified()) return put(closed.port, name_of(GuardSet::closed, family));
        Key key = key_of(closed.address, NFT_REG32_SIZE);
        wire::store16(key, closed.address.size(), closed.port);
        put(name_of(GuardSet::closed_at, family), std::move(key));
    }

    void put(const std::string& set, Key key) {
        constexpr std::size_t most_for_one_request = 24;
        if (set != set_ || keys_.size() == most_for_one_request) end_request();
        set_ = set;
        keys_.push_back(std::move(key));
    }

    void end_request() {
        if (keys_.empty()) return;
        Request request = nft::request(type_, 0, table_);
        request.put_string(NFTA_SET_ELEM_LIST_SET, set_).nest(NFTA_SET_ELEM_LIST_ELEMENTS, [&] {
            for (const Key& key : std::exchange(keys_, {})) {
                request.nest(NFTA_LIST_ELEM, [&] {
                    request.nest(NFTA_SET_ELEM_KEY, [&] { request.put(NFTA_DATA_VALUE, key); });
                });
            }
        });
        batch_.add(request);
        constexpr std::size_t largest_batch = 128 << 10;
        if (batch_.size() > largest_batch) commit();
    }

    int socket_;
    const std::string& table_;
    nft::Batch batch_;
    std::uint16_t type_ = 0;
    std::string set_;
    std::vector<Key> keys_;
};

/// Returns 0 or an errno value.
int for_each_element(Netlink& netfilter, const std::string& table, const std::string& set,
                     const std::function<void(wire::Bytes)>& visit) {
    Request request = nft::request(NFT_MSG_GETSETELEM, NLM_F_DUMP, table);
    return netfilter.ask(request.put_string(NFTA_SET_ELEM_LIST_SET, set), [&](const Reply& reply) {
        const Attributes list = reply.parts<nfgenmsg>().second.nested(NFTA_SET_ELEM_LIST_ELEMENTS);
        for (const wire::Bytes element : list.all(NFTA_LIST_ELEM))
            visit(Attributes(element).nested(NFTA_SET_ELEM_KEY).bytes(NFTA_DATA_VALUE));
    });
}

}  // namespace

GuardTable::GuardTable(Descriptor socket) : socket_(std::move(socket)), is_in_doubt_(socket_) {
    sockaddr_nl own{.nl_family = AF_NETLINK};
    auto* address = reinterpret_cast<sockaddr*>(&own);
    socklen_t size = sizeof own;
    if (!socket_) {
        socket_ = Descriptor::opened(::socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, NETLINK_NETFILTER),
                                     guard_failure);
        if (bind(fd(), address, size) != 0) fail(guard_failure);
    }
    if (getsockname(fd(), address, &size) != 0) fail(guard_failure);
    name_ = std::string(guard_table_prefix) + std::to_string(own.nl_pid);
    // What a process that crashed did not read.
    while (recv(fd(), nullptr, 0, MSG_DONTWAIT) >= 0 || errno == ENOBUFS) continue;

    nft::Batch batch;
    guard_rules::write(batch, name_);
    if (const int error = batch.commit(fd()))
        fail(error, std::string(guard_failure) + " (Linux 5.13 or later, with nf_tables)");
}

void GuardTable::read_back() {
    auto netfilter = Netlink::if_available(NETLINK_NETFILTER);
    if (!netfilter) fail(guard_failure);
    forward::Guard found;
    const auto read = [&](const std::string& set, auto& values, const auto& parse) {
        const auto add = [&](wire::Bytes key) { values.push_back(parse(key)); };
        if (const int error = for_each_element(*netfilter, name_, set, add)) fail(error, guard_failure);
        std::ranges::sort(values);
        values.erase(std::unique(values.begin(), values.end()), values.end());
    };
    read(guard_rules::ports, found.ports, [](wire::Bytes key) { return wire::load16(key, 0); });
    for (const wire::Family family : guard_rules::families) {
        const wire::IpAddress any = wire::IpAddress::any(family);
        read(name_of(GuardSet::protected_hosts, family), found.protected_hosts, wire::IpAddress::from_bytes);
        read(name_of(GuardSet::plain_hosts, family), found.plain_hosts, wire::IpAddress::from_bytes);
        read(name_of(GuardSet::closed, family), found.closed, [&](wire::Bytes key) {
            return wire::Endpoint{any, wire::load16(key, 0)};
        });
        read(name_of(GuardSet::closed_at, family), found.closed, [&](wire::Bytes key) {
            return wire::Endpoint{wire::IpAddress::from_bytes(key.first(any.size())),
                                  wire::load16(key, any.size())};
        });
    }
    content_ = std::move(found);
    is_in_doubt_ = false;
}

void GuardTable::change(bool is_tightening, const forward::Guard& next) {
    is_in_doubt_ = true;
    ElementWriter writer(fd(), name_);
    // A plain host is exempt before its port closes.
    writer.write(true, content_.plain_hosts, next.plain_hosts, GuardSet::plain_hosts);
    writer.write(is_tightening, content_.ports, next.ports, std::string(guard_rules::ports));
    writer.write(is_tightening, content_.protected_hosts, next.protected_hosts, GuardSet::protected_hosts);
    writer.write(is_tightening, content_.closed, next.closed);
    writer.write(false, content_.plain_hosts, next.plain_hosts, GuardSet::plain_hosts);
    writer.commit();
    content_ = next;
    is_in_doubt_ = false;
}

bool GuardTable::tighten(const forward::Guard& guard) {
    if (is_in_doubt_) read_back();
    const forward::Guard next = stricter(content_, guard);
    if (next == content_) return false;
    change(true, next);
    return true;
}

void GuardTable::relax(const forward::Guard& guard) {
    if (is_in_doubt_) read_back();
    if (guard != content_) change(false, guard);
}

std::uint64_t count_refusals(Netlink& netfilter, const std::string& table) {
    std::uint64_t sum = 0;
    Request request = nft::request(NFT_MSG_GETRULE, NLM_F_DUMP, table);
    netfilter.ask(request, [&](const Reply& reply) {
        const Attributes rule = reply.parts<nfgenmsg>().second;
        for (const wire::Bytes octets : rule.nested(NFTA_RULE_EXPRESSIONS).all(NFTA_LIST_ELEM)) {
            const Attributes expression(octets);
            if (expression.string(NFTA_EXPR_NAME) == "counter")
                sum += wire::load64(expression.nested(NFTA_EXPR_DATA).bytes(NFTA_COUNTER_PACKETS), 0);
        }
    });
    return sum;
}

std::set<wire::IpAddress> cleartext_senders() {
    auto netfilter = Netlink::if_available(NETLINK_NETFILTER);
    if (!netfilter) return {};
    std::vector<std::string> tables;
    Request request = nft::request(NFT_MSG_GETTABLE, NLM_F_DUMP, "");
    netfilter->ask(request, [&](const Reply& reply) {
        std::string name = reply.parts<nfgenmsg>().second.string(NFTA_TABLE_NAME);
        if (name.starts_with(guard_table_prefix)) tables.push_back(std::move(name));
    });
    std::set<wire::IpAddress> senders;
    for (const std::string& table : tables) {
        for (const wire::Family family : guard_rules::families) {
            for_each_element(*netfilter, table, name_of(GuardSet::senders, family), [&](wire::Bytes key) {
                if (key.size() == 4 || key.size() == 16) senders.insert(wire::IpAddress::from_bytes(key));
            });
        }
    }
    return senders;
}

}  // namespace lispgped::host
