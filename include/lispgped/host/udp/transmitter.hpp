#pragma once

#include <map>
#include <set>

#include "lispgped/forward/outbound/send_batch.hpp"
#include "lispgped/host/udp/fragmenter.hpp"
#include "lispgped/host/udp/udp_socket.hpp"

namespace lispgped::host {

/// Sends one worker's batches, and falls back by itself where the kernel refuses an offload.
class Transmitter {
public:
    /// Opens `lanes` source ports for each family, or sends from the same ones as `model`.
    explicit Transmitter(std::size_t lanes, const Transmitter* model = nullptr);

    /// By lane; those of the ordinary domain, which never change.
    std::vector<std::uint16_t> source_ports(wire::Family family) const;

    /// `listening` are the worker's receiving sockets, which `source-port: fixed` sends from.
    void set_listening(std::span<UdpSocket* const> listening);
    /// Keeps source ports in these domains too. What cannot be opened is tried again at the next call.
    void set_domains(const std::set<forward::Domain>& domains);
    /// Keeps a way to send from port 4342 in this family, or none. A failure is tried again at the next call.
    void set_relay(std::optional<wire::Family> family);
    void set_offload(bool offload);
    void send(forward::SendBatch& batch, forward::Time now);
    bool send_from_data_port(const forward::Envelope& envelope, wire::Bytes octets);
    /// For the control plane, from the port 4341 that listens on `from`. False if it did not leave.
    bool send_control(const wire::IpAddress& from, const wire::Endpoint& to, const forward::Domain& domain,
                      wire::Bytes octets);

private:
    /// One sendmsg's worth: `count` datagrams of a train, from `first` on.
    struct Send {
        forward::Train* train = nullptr;
        forward::Datagram* first = nullptr;
        std::size_t count = 0;
        SocketAddress destination;
        alignas(cmsghdr) std::array<std::uint8_t, 144> control;
    };

    struct SourcePorts {
        SourcePorts() = default;
        SourcePorts(std::size_t lanes, const forward::Domain& domain);
        std::vector<UdpSocket> ipv4, ipv6;
    };

    UdpSocket* socket_for(const forward::Envelope& envelope, const forward::Domain& domain);
    UdpSocket* data_port_for(const forward::Envelope& envelope, const forward::Domain& domain);
    UdpSocket* listening_at(const std::optional<wire::IpAddress>& address, wire::Family family,
                            std::uint16_t port, unsigned vrf);
    bool can_fragment(forward::Path& path) const;
    bool send_in_own_fragments(forward::Train& train);
    void queue(forward::Train& train);
    void queue(forward::Train& train, forward::Datagram* first, std::size_t count);
    void drain();
    void look_for_queue(std::span<forward::Train* const> trains);
    void resend_singly(const Send& send);
    void recover(forward::Train& train, forward::Datagram& datagram, int error);
    int send_alone(const forward::Envelope& envelope, const forward::Datagram& datagram,
                   UdpSocket::Mode mode);

    std::size_t lanes_;
    std::map<forward::Domain, SourcePorts> source_ports_;
    const SourcePorts* ordinary_ports_ = nullptr;
    /// By address and VRF.
    forward::HashMap<std::pair<wire::Endpoint, unsigned>, UdpSocket*> listening_;
    std::optional<UdpSocket> control_port_;
    Fragmenter fragmenter_;
    bool batched_ = false, segmented_ = false;
    forward::Time now_, next_look_;

    /// All that is queued goes through this socket, in this mode.
    UdpSocket* socket_ = nullptr;
    UdpSocket::Mode mode_;
    std::size_t queued_ = 0, parts_used_ = 0;
    std::vector<Send> sends_;
    std::vector<mmsghdr> messages_;
    std::vector<iovec> parts_;
};

}  // namespace lispgped::host
