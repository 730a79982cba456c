#include "lispgped/host/netlink/netlink.hpp"

#include <libmnl/libmnl.h>

#include <algorithm>
#include <stdexcept>

#include "lispgped/host/udp/socket.hpp"

namespace lispgped::host {
namespace {

// The kernel fills at most 32 KiB for one read of a dump.
constexpr std::size_t netlink_buffer_size = 64 << 10;

wire::Bytes payload_of(const nlmsghdr& message) {
    return {static_cast<const std::uint8_t*>(mnl_nlmsg_get_payload(&message)),
            mnl_nlmsg_get_payload_len(&message)};
}

/// Moves `rest` past it.
std::optional<wire::Bytes> next_attribute(wire::Bytes& rest, std::uint16_t type) {
    while (rest.size() >= sizeof(nlattr)) {
        const auto attribute = read_struct<nlattr>(rest);
        if (attribute.nla_len < sizeof attribute || attribute.nla_len > rest.size()) break;
        const wire::Bytes value = rest.first(attribute.nla_len).subspan(sizeof attribute);
        rest = rest.subspan(std::min<std::size_t>(MNL_ALIGN(attribute.nla_len), rest.size()));
        if ((attribute.nla_type & NLA_TYPE_MASK) == type) return value;
    }
    return std::nullopt;
}

}  // namespace

Request::Request(std::uint16_t type, int flags) {
    mnl_nlmsg_put_header(buffer_.data());
    message()->nlmsg_type = type;
    message()->nlmsg_flags = static_cast<std::uint16_t>(NLM_F_REQUEST | NLM_F_ACK | flags);
}

void* Request::extend(std::size_t size) {
    if (message()->nlmsg_len + MNL_ALIGN(size) > buffer_.size())
        throw std::length_error("netlink request too long");
    return mnl_nlmsg_put_extra_header(message(), size);
}

Request& Request::put(std::uint16_t type, wire::Bytes value) {
    if (!mnl_attr_put_check(message(), buffer_.size(), type, value.size(), value.data())) {
        throw std::length_error("netlink request too long");
    }
    return *this;
}

Request& Request::put_u32(std::uint16_t type, std::uint32_t value) {
    return put(type, {reinterpret_cast<const std::uint8_t*>(&value), sizeof value});
}

Request& Request::put_string(std::uint16_t type, const std::string& value) {
    return put(type, {reinterpret_cast<const std::uint8_t*>(value.c_str()), value.size() + 1});
}

Request& Request::put_address(std::uint16_t type, const wire::IpAddress& address) {
    std::array<std::uint8_t, 16> octets{};
    address.write(octets);
    return put(type, std::span(octets).first(address.size()));
}

Request& Request::nest(std::uint16_t type, const std::function<void()>& fill) {
    nlattr* start = mnl_attr_nest_start_check(message(), buffer_.size(), type);
    if (start == nullptr) throw std::length_error("netlink request too long");
    fill();
    mnl_attr_nest_end(message(), start);
    return *this;
}

wire::Bytes Attributes::bytes(std::uint16_t type) const {
    wire::Bytes rest = bytes_;
    return next_attribute(rest, type).value_or(wire::Bytes{});
}

std::vector<wire::Bytes> Attributes::all(std::uint16_t type) const {
    std::vector<wire::Bytes> found;
    for (wire::Bytes rest = bytes_; const auto value = next_attribute(rest, type);) found.push_back(*value);
    return found;
}

std::optional<std::uint32_t> Attributes::u32(std::uint16_t type) const {
    const wire::Bytes value = bytes(type);
    return value.size() == 4 ? std::optional(read_struct<std::uint32_t>(value)) : std::nullopt;
}

std::optional<std::uint8_t> Attributes::u8(std::uint16_t type) const {
    const wire::Bytes value = bytes(type);
    return value.size() == 1 ? std::optional(value[0]) : std::nullopt;
}

std::string Attributes::string(std::uint16_t type) const {
    const wire::Bytes value = bytes(type);
    return {value.begin(), std::ranges::find(value, 0)};
}

std::optional<wire::IpAddress> Attributes::address(std::uint16_t type) const {
    const wire::Bytes value = bytes(type);
    if (value.size() != 4 && value.size() != 16) return std::nullopt;
    return wire::IpAddress::from_bytes(value);
}

Netlink::Netlink(mnl_socket* opened) : socket_(opened, mnl_socket_close), buffer_(netlink_buffer_size / 4) {}

Netlink::Netlink(unsigned groups) : Netlink(mnl_socket_open2(NETLINK_ROUTE, SOCK_CLOEXEC)) {
    if (!bind(groups)) fail("open a netlink socket");
}

std::optional<Netlink> Netlink::if_available(int protocol, unsigned groups) {
    Netlink netlink(mnl_socket_open2(protocol, SOCK_CLOEXEC));
    if (!netlink.bind(groups)) return std::nullopt;
    return netlink;
}

bool Netlink::bind(unsigned groups) {
    if (!socket_ || mnl_socket_bind(socket_.get(), groups, MNL_SOCKET_AUTOPID) != 0) return false;
    for (const int option : {NETLINK_EXT_ACK, NETLINK_CAP_ACK, NETLINK_GET_STRICT_CHK}) {
        set_option(fd(), SOL_NETLINK, option, 1);
    }
    return true;
}

void Netlink::wipe() {
    explicit_bzero(buffer_.data(), netlink_buffer_size);
}

int Netlink::fd() const {
    return mnl_socket_get_fd(socket_.get());
}

std::uint32_t Netlink::port_id() const {
    return mnl_socket_get_portid(socket_.get());
}

// The request's result, if this message ends it.
std::optional<int> Netlink::handle(const nlmsghdr& message, const OnReply& on_reply) {
    const wire::Bytes payload = payload_of(message);
    interrupted_ |= (message.nlmsg_flags & NLM_F_DUMP_INTR) != 0;
    if (message.nlmsg_type == NLMSG_DONE) return -read_struct<int>(payload);
    if (message.nlmsg_type == NLMSG_ERROR) {
        const auto [result, attributes] = Reply{NLMSG_ERROR, payload}.parts<nlmsgerr>();
        explanation_ =
            (message.nlmsg_flags & NLM_F_ACK_TLVS) != 0 ? attributes.string(NLMSGERR_ATTR_MSG) : "";
        return -result.error;
    }
    if (on_reply) on_reply({message.nlmsg_type, payload, message.nlmsg_flags});
    return std::nullopt;
}

int Netlink::ask(Request& request, const OnReply& on_reply) {
    request.message()->nlmsg_seq = ++sequence_;
    explanation_.clear();
    interrupted_ = false;
    if (mnl_socket_sendto(socket_.get(), request.message(), request.message()->nlmsg_len) < 0) return errno;
    return await(sequence_, on_reply, {});
}

int Netlink::await(std::uint32_t first, const OnReply& on_reply,
                   const std::function<void(std::uint32_t, int)>& on_result) {
    while (true) {
        auto left = static_cast<int>(mnl_socket_recvfrom(socket_.get(), buffer_.data(), netlink_buffer_size));
        if (left < 0 && errno != EINTR) return errno;
        const auto* message = reinterpret_cast<const nlmsghdr*>(buffer_.data());
        for (; mnl_nlmsg_ok(message, left); message = mnl_nlmsg_next(message, &left)) {
            if (message->nlmsg_seq - first > sequence_ - first) continue;
            const auto result = handle(*message, on_reply);
            if (!result) continue;
            if (on_result && *result != 0) on_result(message->nlmsg_seq - first, *result);
            if (message->nlmsg_seq == sequence_) return on_result ? 0 : *result;
        }
    }
}

void Netlink::demand_all(std::size_t count, const std::function<Request(std::size_t)>& make,
                         const std::function<void(std::size_t, int)>& refused) {
    // If all are refused, the answers must still fit the socket's buffer.
    constexpr std::size_t batch_size = 64;
    std::vector<std::uint8_t> batch;
    for (std::size_t done = 0; done < count; done += batch_size) {
        const std::uint32_t first = sequence_ + 1;
        const std::size_t end = std::min(count, done + batch_size);
        batch.clear();
        for (std::size_t index = done; index < end; ++index) {
            Request request = make(index);
            nlmsghdr* message = request.message();
            message->nlmsg_seq = ++sequence_;
            if (index + 1 != end) message->nlmsg_flags &= ~NLM_F_ACK;
            const auto* octets = reinterpret_cast<const std::uint8_t*>(message);
            batch.insert(batch.end(), octets, octets + message->nlmsg_len);
        }
        if (mnl_socket_sendto(socket_.get(), batch.data(), batch.size()) < 0) fail("write to netlink");
        const int error =
            await(first, {}, [&](std::uint32_t place, int result) { refused(done + place, result); });
        if (error != 0) fail(error, "read from netlink");
    }
}

void Netlink::refuse(int error, const std::string& doing) const {
    fail(error, explanation_.empty() ? doing : doing + " (" + explanation_ + ")");
}

void Netlink::demand(Request& request, const std::string& doing, int tolerated) {
    const int error = ask(request);
    if (error != 0 && error != tolerated) refuse(error, doing);
}

void Netlink::dump(Request& request, const OnReply& on_reply, const std::function<void()>& restart) {
    // The change that disturbs the last attempt is also announced, and brings the caller back.
    for (int attempt = 0; attempt < 4; ++attempt) {
        restart();
        const int error = ask(request, on_reply);
        // The link or table that it was narrowed to may be gone.
        if (error != 0 && error != ENODEV && error != ENOENT) refuse(error, "list the network's state");
        if (!interrupted_) return;
    }
}

bool Netlink::read_notifications(const OnReply& on_reply) {
    bool complete = true;
    for (int reads = 0; reads < 1024; ++reads) {
        auto left = static_cast<int>(recv(fd(), buffer_.data(), netlink_buffer_size, MSG_DONTWAIT));
        if (left < 0 && errno != ENOBUFS) break;
        complete &= left >= 0;
        const auto* message = reinterpret_cast<const nlmsghdr*>(buffer_.data());
        for (; mnl_nlmsg_ok(message, left); message = mnl_nlmsg_next(message, &left))
            handle(*message, on_reply);
    }
    return complete;
}

}  // namespace lispgped::host
