#include "lispgped/host/names/dns.hpp"

// What replaces these functions is not in Debian 12's release.
#define CARES_NO_DEPRECATED
#include <ares.h>
#include <arpa/nameser.h>
#include <sys/uio.h>
#include <unistd.h>

#include <algorithm>
#include <deque>
#include <map>
#include <stdexcept>

#include "lispgped/host/names/way_back.hpp"
#include "lispgped/host/udp/socket.hpp"

namespace lispgped::host {
namespace {

// The second try waits twice as long. A slower server is heard by the C library.
constexpr int first_try_ms = 1000, dns_tries = 2;

void check_ares(int status) {
    if (status != ARES_SUCCESS) throw std::runtime_error(ares_strerror(status));
}

template <typename Record, typename Parse, typename Address>
int read_records(wire::Bytes reply, Parse parse, Address Record::*field, std::vector<wire::IpAddress>& out) {
    std::array<Record, 256> records{};
    auto count = static_cast<int>(records.size());
    const int status = parse(reply.data(), static_cast<int>(reply.size()), nullptr, records.data(), &count);
    for (int index = 0; status == ARES_SUCCESS && index < count; ++index) {
        const auto* octets = reinterpret_cast<const std::uint8_t*>(&(records.at(index).*field));
        out.push_back(wire::IpAddress::from_bytes({octets, sizeof(Address)}));
    }
    return status;
}

std::string failure_text(int status) {
    if (status == ARES_ETIMEOUT) return "the name server does not answer";
    // c-ares says this too when every server has answered SERVFAIL or REFUSED.
    if (status == ARES_ECONNREFUSED) return "the name server fails or cannot be reached";
    return ares_strerror(status);
}

}  // namespace

struct DnsBatch::Channel {
    struct Lookup {
        Channel* channel = nullptr;
        std::string name;
        /// What it may stand for, by the search domains.
        std::deque<std::string> candidates;
        NameAnswer answer;
        int awaited = 0;
    };

    ~Channel() {
        if (ares != nullptr) ares_destroy(ares);
    }

    void open() {
        static const int library_status = ares_library_init(ARES_LIB_INIT_ALL);
        check_ares(library_status);
        ares_options options{};
        options.timeout = first_try_ms;
        options.tries = dns_tries;
        check_ares(ares_init_options(&ares, &options, ARES_OPT_TIMEOUTMS | ARES_OPT_TRIES));
        int mask = 0;
        check_ares(ares_save_options(ares, &options, &mask));
        domains.assign(options.domains, options.domains + std::max(options.ndomains, 0));
        if ((mask & ARES_OPT_NDOTS) != 0) least_dots = options.ndots;
        ares_destroy_options(&options);
        if (!detours.empty()) use_detours();
    }

    void use_detours() {
        std::string servers;
        for (const Detour& detour : detours)
            servers += (servers.empty() ? "" : ",") + detour.server.to_string();
        check_ares(ares_set_servers_csv(ares, servers.c_str()));
        static constexpr ares_socket_functions functions{
            [](int family, int type, int protocol, void*) {
                return socket(family, type | SOCK_NONBLOCK | SOCK_CLOEXEC, protocol);
            },
            [](int fd, void* self) {
                static_cast<Channel*>(self)->ways_back.erase(fd);
                return close(fd);
            },
            [](int fd, const sockaddr* to, socklen_t size, void* self) {
                return static_cast<Channel*>(self)->connect_by_detour(fd, SocketAddress(*to, size));
            },
            [](int fd, void* room, std::size_t size, int flags, sockaddr* from, socklen_t* from_size, void*) {
                return recvfrom(fd, room, size, flags, from, from_size);
            },
            [](int fd, const iovec* parts, int count, void*) {
                const msghdr message{.msg_iov = const_cast<iovec*>(parts),
                                     .msg_iovlen = static_cast<std::size_t>(count)};
                return sendmsg(fd, &message, MSG_NOSIGNAL);
            }};
        ares_set_socket_functions(ares, &functions, this);
    }

    int connect_by_detour(int fd, const SocketAddress& server) {
        const auto detour = std::ranges::find(detours, server.endpoint().address, &Detour::server);
        if (detour == detours.end() || !take_detour(fd, *detour)) return -1;
        const int result = connect(fd, server.get(), server.size());
        if (result == 0) ways_back.try_emplace(fd, fd, *detour);
        return result;
    }

    // c-ares would search for each family apart, and could find two hosts for one name.
    std::deque<std::string> candidates_for(const std::string& name) const {
        if (name.ends_with('.')) return {name};
        std::deque<std::string> candidates;
        for (const std::string& domain : domains) {
            if (domain != ".") candidates.push_back(name + '.' += domain);
        }
        const bool is_first = std::ranges::count(name, '.') >= least_dots;
        candidates.insert(is_first ? candidates.begin() : candidates.end(), name);
        return candidates;
    }

    template <wire::Family family>
    static void on_reply(void* lookup, int status, int /*timeouts*/, unsigned char* reply, int size) {
        if (status == ARES_EDESTRUCTION) return;
        Lookup& asked = *static_cast<Lookup*>(lookup);
        asked.channel->hear(asked, family, status, {reply, static_cast<std::size_t>(size)});
    }

    void ask(Lookup& lookup) const {
        const std::string candidate = std::move(lookup.candidates.front());
        lookup.candidates.pop_front();
        lookup.answer = {};
        lookup.awaited = 2;
        ares_query(ares, candidate.c_str(), ns_c_in, ns_t_a, on_reply<wire::Family::ipv4>, &lookup);
        ares_query(ares, candidate.c_str(), ns_c_in, ns_t_aaaa, on_reply<wire::Family::ipv6>, &lookup);
    }

    void hear(Lookup& lookup, wire::Family family, int status, wire::Bytes reply) {
        std::vector<wire::IpAddress> addresses;
        if (status == ARES_SUCCESS) {
            status = family == wire::Family::ipv4
                         ? read_records(reply, ares_parse_a_reply, &ares_addrttl::ipaddr, addresses)
                         : read_records(reply, ares_parse_aaaa_reply, &ares_addr6ttl::ip6addr, addresses);
        }
        NameAnswer& answer = lookup.answer;
        if (status == ARES_SUCCESS || status == ARES_ENODATA || status == ARES_ENOTFOUND) {
            answer.set(family, addresses);
        } else {
            answer.failure = failure_text(status);
        }
        const bool is_last = --lookup.awaited == 0;
        if (is_last && !answer.has_address() && answer.failure.empty()) {
            if (!lookup.candidates.empty()) return ask(lookup);
            answer.failure = "there is no such name";
        }
        if (is_last) unfinished -= 1;
        if (is_last || answer.has_address()) on_answer(lookup.name, answer, is_last);
    }

    std::vector<Detour> detours;
    std::map<int, WayBack> ways_back;
    OnAnswer on_answer;
    ares_channel ares = nullptr;
    std::vector<std::string> domains;
    int least_dots = 1;
    std::deque<Lookup> lookups;
    std::size_t unfinished = 0;
    /// Where in the list its sockets are.
    std::size_t first_watched = 0, end_of_watched = 0;
};

DnsBatch::DnsBatch(const std::vector<std::string>& names, std::vector<Detour> detours, OnAnswer on_answer)
    : channel_(std::make_unique<Channel>()) {
    Channel& channel = *channel_;
    channel.detours = std::move(detours);
    channel.on_answer = std::move(on_answer);
    channel.open();
    channel.unfinished = names.size();
    for (const std::string& name : names) {
        channel.lookups.push_back({&channel, name, channel.candidates_for(name)});
        channel.ask(channel.lookups.back());
    }
}

DnsBatch::~DnsBatch() = default;

bool DnsBatch::is_finished() const {
    return channel_->unfinished == 0;
}

std::chrono::milliseconds DnsBatch::watch(std::vector<pollfd>& sockets) {
    std::array<ares_socket_t, ARES_GETSOCK_MAXNUM> own{};
    const auto wanted = static_cast<unsigned>(ares_getsock(channel_->ares, own.data(), ARES_GETSOCK_MAXNUM));
    channel_->first_watched = sockets.size();
    for (unsigned index = 0; index < own.size(); ++index) {
        const int events = ((wanted >> index & 1) != 0 ? POLLIN : 0) |
                           ((wanted >> (index + ARES_GETSOCK_MAXNUM) & 1) != 0 ? POLLOUT : 0);
        if (events != 0) sockets.push_back({own.at(index), static_cast<short>(events), 0});
    }
    channel_->end_of_watched = sockets.size();
    timeval longest{1, 0}, room{};
    const timeval& wait = *ares_timeout(channel_->ares, &longest, &room);
    return std::chrono::milliseconds(wait.tv_sec * 1000 + (wait.tv_usec + 999) / 1000);
}

void DnsBatch::advance(const std::vector<pollfd>& sockets) {
    for (std::size_t index = channel_->first_watched; index < channel_->end_of_watched; ++index) {
        const auto [fd, wanted, events] = sockets.at(index);
        if (events == 0) continue;
        ares_process_fd(channel_->ares, (events & ~POLLOUT) != 0 ? fd : ARES_SOCKET_BAD,
                        (events & POLLOUT) != 0 ? fd : ARES_SOCKET_BAD);
    }
    ares_process_fd(channel_->ares, ARES_SOCKET_BAD, ARES_SOCKET_BAD);
}

}  // namespace lispgped::host
