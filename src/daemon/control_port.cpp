#include "lispgped/daemon/control_port.hpp"

#include <sys/epoll.h>

#include <system_error>

namespace lispgped::daemon {
namespace {

// Twice the probes that one turn sends, so that their answers do not pile up.
constexpr std::size_t arrivals_for_one_turn = 2 * mapping::Prober::turn;

// A socket outside the VRFs stands in the way of those in any.
std::vector<const host::ControlSocket*> overlapping(unsigned vrf, const wire::IpAddress& address,
                                                    const ControlPort::Sockets& held) {
    std::vector<const host::ControlSocket*> found;
    for (const auto& [place, socket] : held) {
        const auto& [its_vrf, other] = place;
        if ((vrf == its_vrf || vrf == 0 || its_vrf == 0) && other.family() == address.family() &&
            (other == address || other.is_unspecified() || address.is_unspecified()))
            found.push_back(socket.get());
    }
    return found;
}

}  // namespace

ControlPort::Sockets ControlPort::open(const config::Shared& settings, const Sockets& held,
                                       const DomainOf& domain_of) {
    std::map<unsigned, config::Shared> by_vrf{{0, {.map_server = settings.map_server}}};
    for (const auto& tunnel : settings.tunnels) by_vrf[domain_of(*tunnel).vrf].tunnels.push_back(tunnel);
    by_vrf.erase(forward::Domain::missing_vrf);
    Sockets sockets, all = held;
    for (const auto& [vrf, users] : by_vrf) {
        for (const wire::IpAddress& address : mapping::control_addresses(users)) {
            const std::pair place{vrf, address};
            try {
                if (!all.contains(place))
                    all.emplace(place, std::make_shared<host::ControlSocket>(address, vrf,
                                                                             overlapping(vrf, address, all)));
                sockets.emplace(place, all.at(place));
            } catch (const std::system_error& failure) {
                // A kernel without IPv6 still serves IPv4.
                if (failure.code().value() != EAFNOSUPPORT) throw;
            }
        }
    }
    return sockets;
}

ControlPort::ControlPort()
    : poll_(host::Descriptor::opened(epoll_create1(EPOLL_CLOEXEC), "make an epoll set")) {}

void ControlPort::add(const Sockets& sockets) {
    for (const auto& [place, socket] : sockets) {
        epoll_event wanted{.events = EPOLLIN, .data = {.ptr = socket.get()}};
        if (sockets_.emplace(place, socket).second &&
            epoll_ctl(fd(), EPOLL_CTL_ADD, socket->fd(), &wanted) != 0)
            host::fail("watch UDP 4342");
    }
}

void ControlPort::keep_only(const Sockets& sockets) {
    std::erase_if(sockets_, [&](const auto& entry) {
        if (sockets.contains(entry.first)) return false;
        epoll_ctl(fd(), EPOLL_CTL_DEL, entry.second->fd(), nullptr);
        return true;
    });
}

void ControlPort::receive(mapping::Context& context, mapping::ControlPlane& plane) {
    std::array<epoll_event, arrivals_for_one_turn> events;
    const std::size_t ready = std::max(0, epoll_wait(fd(), events.data(), events.size(), 0));
    bool has_heard_all = ready < events.size();
    for (const epoll_event& event : std::span(events).first(ready)) {
        auto& socket = *static_cast<host::ControlSocket*>(event.data.ptr);
        std::size_t allowance = arrivals_for_one_turn / ready + 1;
        for (; allowance != 0; --allowance) {
            const auto received = socket.receive(buffer_);
            if (!received) break;
            if (received->to)
                plane.receive(context, {received->from, *received->to, received->octets, socket.vrf()});
        }
        has_heard_all &= allowance != 0;
        if (socket.take_overflow()) context.deaf_at = std::chrono::steady_clock::now();
    }
    if (has_heard_all) context.heard_until = context.now;
}

int ControlPort::send(const mapping::Datagram& datagram) {
    // The socket bound to the datagram's source, or else the likeliest of its family.
    const wire::Family family = datagram.to.address.family();

    const forward::Domain domain = datagram.domain.value_or(forward::Domain{});
    auto socket = datagram.from && datagram.from->family() == family
                      ? sockets_.find({domain.vrf, *datagram.from})
                      : sockets_.end();
    if (socket == sockets_.end()) socket = sockets_.lower_bound({domain.vrf, wire::IpAddress::any(family)});
    if (socket == sockets_.end() || socket->first.first != domain.vrf ||
        socket->first.second.family() != family)
        return EADDRNOTAVAIL;
    return socket->second->send(datagram.from, datagram.to, datagram.octets, datagram.whole, domain);
}

}  // namespace lispgped::daemon
