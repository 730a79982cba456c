#include "lispgped/host/udp/transmitter.hpp"

#include <fcntl.h>
#include <netinet/in.h>
#include <netinet/udp.h>

#include <algorithm>
#include <system_error>

#include "lispgped/host/udp/control_message.hpp"

namespace lispgped::host {
namespace {

using forward::Datagram;
using forward::Drop;
using forward::Envelope;
using forward::relaxed;
using forward::Train;

// The kernel ages path MTUs. Our copy only spares it a refusal for each packet.
constexpr std::chrono::seconds path_mtu_memory{1};
constexpr std::chrono::seconds segmentation_rest{10};
// A queue that cuts a segmented send up, as tbf does, reports success if it takes any part of it. So after a
// refusal datagrams go singly, and a few do now and then wherever packets are seen to wait. The counts are
// such that a fast link loses next to nothing by it.
constexpr std::uint32_t singles_after_refusal = 1024, singles_as_sample = 64;
constexpr std::chrono::milliseconds between_looks{10}, between_samples{50}, between_samples_of_a_path{250};
// IPV6_FLOWINFO, from a header that clashes with libc's.
constexpr int ipv6_flow_info = 11;

// All but the payload.
msghdr address_message(const Envelope& envelope, SocketAddress& destination, wire::MutableBytes control) {
    const forward::Path& path = *envelope.path;
    destination = SocketAddress(path.remote);
    msghdr message{
        .msg_name = destination.get(), .msg_namelen = destination.size(), .msg_control = control.data()};
    if (path.local) add_source(message, *path.local);
    const int traffic_class = envelope.marks.traffic_class.octet, ttl = envelope.marks.ttl;
    if (path.remote.address.is_ipv4()) {
        if (traffic_class != 0) add_control(message, IPPROTO_IP, IP_TOS, traffic_class);
        add_control(message, IPPROTO_IP, IP_TTL, ttl);

        return message;
    }
    if (traffic_class != 0) add_control(message, IPPROTO_IPV6, IPV6_TCLASS, traffic_class);
    add_control(message, IPPROTO_IPV6, IPV6_HOPLIMIT, ttl);
    if (envelope.flow_label != 0)
        add_control(message, IPPROTO_IPV6, ipv6_flow_info, htonl(envelope.flow_label));

    return message;
}

iovec as_part(wire::Bytes bytes) {
    return {const_cast<std::uint8_t*>(bytes.data()), bytes.size()};
}

Drop drop_for(int error) {
    switch (error) {
        case EAGAIN:
        case ENOBUFS:
        case ENOMEM:
            return Drop::underlay_busy;
        case EMSGSIZE:
            return Drop::too_big;
        case EPERM:
            return Drop::send_failed;
        default:
            // Blackhole and prohibit routes, and a missing source address, each have an error of their own.
            return Drop::underlay_unreachable;
    }
}

bool ask_path_mtu(forward::Path& path, forward::Time now) {
    const auto found = socket_path(path.remote, path.local, path.way().domain);
    if (!found) return false;
    path.mtu.store(found->mtu, relaxed);
    path.mtu_until.store(now + path_mtu_memory, relaxed);
    return true;
}

// The guard gives the same error as the operator's firewall, and a policy or an association that is just
// going gives various ones. So it is IPsec's fault unless the path is in IPsec yet.
Drop drop_for(int error, const Envelope& envelope, forward::Time now) {
    forward::Path& path = *envelope.path;
    const forward::Way& way = path.way();
    const auto& guard = envelope.tunnel->guard;
    const Drop usual = drop_for(error);
    const bool may_be_ipsec = usual == Drop::send_failed ||
                              (usual == Drop::underlay_unreachable && error != ENETUNREACH && way.is_open());
    if (!may_be_ipsec || !guard || !guard->covers(path.remote.address, path.remote.port)) return usual;
    const bool is_protected = error != ESRCH && way.protection == forward::Protection::esp &&
                              (now < path.mtu_until.load(relaxed) || ask_path_mtu(path, now)) &&
                              path.mtu.load(relaxed) <= way.mtu;
    return is_protected ? usual : Drop::unprotected;
}

bool is_unguarded(const Envelope& envelope) {
    return envelope.tunnel->is_unguarded(envelope.peer, envelope.path->remote.address);
}

// Whether the path, as the kernel now knows it, is too narrow for the datagram.
bool exceeds_path(forward::Path& path, const Datagram& datagram, forward::Time now) {
    const std::size_t size = datagram.size() + forward::underlay_overhead(path.remote.address.family());
    if (now < path.mtu_until.load(relaxed) && size > path.mtu.load(relaxed)) return true;
    return ask_path_mtu(path, now) && size > path.mtu.load(relaxed);
}

}  // namespace

Transmitter::SourcePorts::SourcePorts(std::size_t lanes, const forward::Domain& domain)
    : ipv4(open_source_ports(wire::Family::ipv4, lanes, domain)),
      ipv6(open_source_ports(wire::Family::ipv6, lanes, domain)) {}

Transmitter::Transmitter(std::size_t lanes, const Transmitter* model)
    : lanes_(lanes),
      sends_(forward::SendBatch::max_datagrams),
      messages_(forward::SendBatch::max_datagrams),
      parts_(2 * forward::SendBatch::max_datagrams) {
    SourcePorts& ports = source_ports_[{}];
    ordinary_ports_ = &ports;
    if (model == nullptr) {
        ports = {lanes, {}};
        return;
    }
    for (const auto family : {&SourcePorts::ipv4, &SourcePorts::ipv6}) {
        for (const UdpSocket& socket : model->ordinary_ports_->*family) {
            Descriptor copy =
                Descriptor::opened(fcntl(socket.fd(), F_DUPFD_CLOEXEC, 0), "share a source port");
            (ports.*family).emplace_back(std::move(copy), socket.endpoint(), 0).open_outlet();
        }
    }
}

std::vector<std::uint16_t> Transmitter::source_ports(wire::Family family) const {
    std::vector<std::uint16_t> ports;
    for (const UdpSocket& socket :
         family == wire::Family::ipv4 ? ordinary_ports_->ipv4 : ordinary_ports_->ipv6)
        ports.push_back(socket.endpoint().port);
    return ports;
}

void Transmitter::set_domains(const std::set<forward::Domain>& domains) {
    socket_ = nullptr;
    std::erase_if(source_ports_, [&](const auto& entry) {
        return entry.first != forward::Domain{} && !domains.contains(entry.first);
    });
    try {
        for (const forward::Domain& domain : domains) source_ports_.try_emplace(domain, lanes_, domain);
    } catch (const std::system_error&) {
        // Their packets are counted as underlay-unreachable.
        return;
    }
}

void Transmitter::set_listening(std::span<UdpSocket* const> listening) {
    listening_.clear();
    for (UdpSocket* socket : listening)
        listening_.emplace(std::pair(socket->endpoint(), socket->vrf()), socket);
    socket_ = nullptr;
}

// Only the outlet is bound, so the control plane's own socket still gets all that comes.
void Transmitter::set_relay(std::optional<wire::Family> family) {
    if (control_port_ && control_port_->endpoint().address.family() == family) return;
    socket_ = nullptr;
    control_port_.reset();
    Descriptor unbound = family ? open_udp(*family) : Descriptor{};
    if (!unbound) return;
    control_port_.emplace(std::move(unbound),
                          wire::Endpoint{wire::IpAddress::any(*family), wire::control_port}, 0);
    if (!control_port_->open_outlet()) control_port_.reset();
}

void Transmitter::set_offload(bool offload) {
    if (offload != batched_) segmented_ = offload && can_segment_udp();
    batched_ = offload;
}

UdpSocket* Transmitter::socket_for(const Envelope& envelope, const forward::Domain& domain) {
    if (envelope.from_control_port) return control_port_ ? &*control_port_ : nullptr;
    const wire::Family family = envelope.path->remote.address.family();
    if (envelope.peer->treatment->policy.source_port == config::SourcePort::flow) {
        const auto opened = source_ports_.find(domain.unpinned());
        if (opened == source_ports_.end()) return nullptr;
        auto& ports = family == wire::Family::ipv4 ? opened->second.ipv4 : opened->second.ipv6;
        return ports.empty() ? nullptr : &ports[envelope.lane];
    }
    return data_port_for(envelope, domain);
}

bool Transmitter::send_from_data_port(const Envelope& envelope, wire::Bytes octets) {
    const forward::Domain& domain = envelope.path->way().domain;
    if (is_unguarded(envelope)) return false;
    socket_ = data_port_for(envelope, domain);
    // The kernel's fast path has the port.
    if (socket_ == nullptr) socket_ = socket_for(envelope, domain);
    return socket_ != nullptr && send_alone(envelope, {.head = octets}, {.domain = domain}) == 0;
}

bool Transmitter::send_control(const wire::IpAddress& from, const wire::Endpoint& to,
                               const forward::Domain& domain, wire::Bytes octets) {
    UdpSocket* socket = listening_at(from, from.family(), wire::data_port, domain.vrf);
    if (socket == nullptr) return false;
    Send send{.destination = SocketAddress(to)};
    iovec part = as_part(octets);
    msghdr message{.msg_name = send.destination.get(),
                   .msg_namelen = send.destination.size(),
                   .msg_iov = &part,
                   .msg_iovlen = 1,
                   .msg_control = send.control.data()};
    add_source(message, from);
    return socket->send(message, {.fragment = true, .domain = domain}) == 0;
}

UdpSocket* Transmitter::data_port_for(const Envelope& envelope, const forward::Domain& domain) {
    const forward::Path& path = *envelope.path;
    return listening_at(path.local, path.remote.address.family(), envelope.tunnel->settings->port,
                        domain.vrf);
}

UdpSocket* Transmitter::listening_at(const std::optional<wire::IpAddress>& address, wire::Family family,
                                     std::uint16_t port, unsigned vrf) {
    auto found = address ? listening_.find({{*address, port}, vrf}) : listening_.end();
    if (found == listening_.end()) found = listening_.find({{wire::IpAddress::any(family), port}, vrf});
    return found != listening_.end() ? found->second : nullptr;
}

void Transmitter::send(forward::SendBatch& batch, forward::Time now) {
    now_ = now;
    for (Train* train : batch.trains()) {
        const Envelope& envelope = train->envelope;
        const forward::Domain& domain = envelope.path->way().domain;
        UdpSocket* socket = socket_for(envelope, domain);
        if (socket == nullptr || is_unguarded(envelope)) {
            for (Datagram* each = train->first; each != nullptr; each = each->next)
                each->drop = socket == nullptr ? Drop::underlay_unreachable : Drop::unprotected;
            continue;
        }
        const UdpSocket::Mode mode{envelope.peer->treatment->policy.zero_checksum.send, envelope.fragment,
                                   envelope.fragment ? envelope.path->probed_mtu.load(relaxed) : 0, domain};
        if (socket != socket_ || mode != mode_) drain();
        socket_ = socket;
        mode_ = mode;
        train->source_port = socket->endpoint().port;
        if (mode.fragment_size == 0 || !send_in_own_fragments(*train)) queue(*train);
    }
    drain();
    if (now >= next_look_) look_for_queue(batch.trains());
}

// Raw packets would slip past an IPsec policy. One that is newer than the way shows as another MTU.
bool Transmitter::can_fragment(forward::Path& path) const {
    if (!fragmenter_.is_available() || path.way().ipsec_overhead != 0) return false;
    return (now_ < path.mtu_until.load(relaxed) || ask_path_mtu(path, now_)) &&
           path.mtu.load(relaxed) == path.way().mtu;
}

// False if that is left to the routers on the way, which only IPv4 allows.
bool Transmitter::send_in_own_fragments(Train& train) {
    const bool can = !train.envelope.peer->treatment->policy.ipsec && can_fragment(*train.envelope.path);
    if (!can && train.envelope.path->remote.address.is_ipv4()) return false;
    drain();
    for (Datagram* each = train.first; each != nullptr; each = each->next) {
        const int error =
            can ? fragmenter_.send(*socket_, train.envelope, *each, mode_.fragment_size) : EMSGSIZE;
        each->fragmented = true;
        if (error != 0) each->drop = drop_for(error, train.envelope, now_);
    }
    return true;
}

void Transmitter::queue(Train& train) {
    forward::Path& path = *train.envelope.path;
    const std::uint32_t owed = path.singles_owed.load(relaxed);
    if (owed != 0)
        path.singles_owed.store(owed - std::min(owed, static_cast<std::uint32_t>(train.count)), relaxed);
    // The kernel does not segment without checksums, or into IPsec.
    if (train.count == 1 || !segmented_ || mode_.zero_checksum || owed != 0 ||
        path.way().protection >= forward::Protection::pending ||
        now_ < path.send_singly_until.load(relaxed)) {
        for (Datagram* each = train.first; each != nullptr; each = each->next) queue(train, each, 1);
        return;
    }
    train.sent = Train::Sent::segmented;
    queue(train, train.first, train.count);
}

void Transmitter::look_for_queue(std::span<Train* const> trains) {
    const auto found = std::ranges::find_if(trains, [this](const Train* train) {
        return train->sent == Train::Sent::segmented &&
               now_ >= train->envelope.path->next_sample.load(relaxed);
    });
    if (found == trains.end()) return;
    const Envelope& envelope = (*found)->envelope;
    next_look_ = now_ + between_looks;
    const UdpSocket* socket = socket_for(envelope, envelope.path->way().domain);
    if (socket == nullptr || !socket->has_backlog()) return;
    next_look_ = now_ + between_samples;
    envelope.path->next_sample.store(now_ + between_samples_of_a_path, relaxed);
    if (envelope.path->singles_owed.load(relaxed) == 0)
        envelope.path->singles_owed.store(singles_as_sample, relaxed);
}

void Transmitter::queue(Train& train, Datagram* first, std::size_t count) {
    Send& send = sends_[queued_];
    send.train = &train;
    send.first = first;
    send.count = count;
    msghdr& message = messages_[queued_++].msg_hdr;
    message = address_message(train.envelope, send.destination, send.control);
    if (count > 1) add_control(message, IPPROTO_UDP, UDP_SEGMENT, static_cast<std::uint16_t>(first->size()));
    message.msg_iov = &parts_[parts_used_];
    message.msg_iovlen = 2 * count;
    for (Datagram* datagram = first; count-- > 0; datagram = datagram->next) {
        parts_[parts_used_++] = as_part(datagram->head);
        parts_[parts_used_++] = as_part(datagram->body);
        datagram->fragmented = mode_.fragment;
    }
}

void Transmitter::drain() {
    for (std::size_t done = 0; done < queued_;) {
        const int sent = socket_->send(std::span(&messages_[done], batched_ ? queued_ - done : 1), mode_);
        // After a partial send the next call starts at the message that failed, and gives its error.
        if (sent > 0) {
            done += sent;
            continue;
        }
        const int error = errno;
        const Send& failed = sends_[done++];
        if (error == ENOBUFS) failed.train->envelope.path->singles_owed.store(singles_after_refusal, relaxed);
        if (failed.count == 1) {
            recover(*failed.train, *failed.first, error);
        } else if (error == EINVAL || error == EIO || error == EMSGSIZE) {
            resend_singly(failed);
        } else {
            failed.train->sent = Train::Sent::singly;
            for (Datagram* each = failed.first; each != nullptr; each = each->next)
                each->drop = drop_for(error, failed.train->envelope, now_);
        }
    }
    queued_ = parts_used_ = 0;
}

void Transmitter::resend_singly(const Send& send) {
    Train& train = *send.train;
    bool all_passed = true;
    for (Datagram* datagram = send.first; datagram != nullptr; datagram = datagram->next) {
        const int error = send_alone(train.envelope, *datagram, mode_);
        if (error != 0) recover(train, *datagram, error);
        all_passed &= error == 0;
    }
    // Only then was segmenting itself the trouble, and not the size or the address.
    train.sent = all_passed ? Train::Sent::after_fallback : Train::Sent::singly;
    if (all_passed) train.envelope.path->send_singly_until.store(now_ + segmentation_rest, relaxed);
}

void Transmitter::recover(Train& train, Datagram& datagram, int error) {
    Envelope envelope = train.envelope;
    // While any process holds an exclusive flow label, the kernel refuses labels that were not leased.
    if (error == EINVAL && std::exchange(envelope.flow_label, 0) != 0)
        error = send_alone(envelope, datagram, mode_);
    if (error == EMSGSIZE && !mode_.fragment) {
        // If we cannot learn a size to tell the sender, it cannot be told.
        if (!exceeds_path(*envelope.path, datagram, now_)) datagram.may_fragment = true;
        datagram.fragmented = datagram.may_fragment;
        if (datagram.fragmented)
            error = send_alone(envelope, datagram, {mode_.zero_checksum, true, 0, mode_.domain});
    }
    if (error != 0) datagram.drop = drop_for(error, envelope, now_);
}

// Returns 0 or an errno value.
int Transmitter::send_alone(const Envelope& envelope, const Datagram& datagram, UdpSocket::Mode mode) {
    Send send{};
    msghdr message = address_message(envelope, send.destination, send.control);
    std::array parts{as_part(datagram.head), as_part(datagram.body)};
    message.msg_iov = parts.data();
    message.msg_iovlen = parts.size();
    return socket_->send(message, mode);
}

}  // namespace lispgped::host
