#pragma once

#include <cstring>
#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "lispgped/wire/address.hpp"

struct mnl_socket;
struct nlattr;
struct nlmsghdr;

namespace lispgped::host {

/// On the routes, rules and addresses that we make.
inline constexpr std::uint8_t route_protocol = 141;

/// An rtnetlink request: a fixed header such as `ifinfomsg`, then attributes.
class Request {
public:
    template <typename Header>
    Request(std::uint16_t type, int flags, const Header& header) : Request(type, flags) {
        append(header);
    }

    template <typename Header>
    Request& append(const Header& header) {
        std::memcpy(extend(sizeof header), &header, sizeof header);
        return *this;
    }
    Request& put(std::uint16_t type, wire::Bytes value);
    Request& put_u8(std::uint16_t type, std::uint8_t value) { return put(type, {&value, 1}); }
    Request& put_u32(std::uint16_t type, std::uint32_t value);
    Request& put_string(std::uint16_t type, const std::string& value);
    Request& put_address(std::uint16_t type, const wire::IpAddress& address);
    /// What `fill` adds to this request goes inside the attribute.
    Request& nest(std::uint16_t type, const std::function<void()>& fill);

    nlmsghdr* message() { return reinterpret_cast<nlmsghdr*>(buffer_.data()); }

private:
    Request(std::uint16_t type, int flags);
    void* extend(std::size_t size);

    alignas(4) std::array<std::uint8_t, 1024> buffer_{};
};

/// A run of attributes in a reply.
class Attributes {
public:
    explicit Attributes(wire::Bytes bytes) : bytes_(bytes) {}

    /// Empty if it is absent.
    wire::Bytes bytes(std::uint16_t type) const;
    /// Of an attribute that repeats.
    std::vector<wire::Bytes> all(std::uint16_t type) const;
    Attributes nested(std::uint16_t type) const { return Attributes(bytes(type)); }
    std::optional<std::uint32_t> u32(std::uint16_t type) const;
    std::optional<std::uint8_t> u8(std::uint16_t type) const;
    std::string string(std::uint16_t type) const;
    std::optional<wire::IpAddress> address(std::uint16_t type) const;

private:
    wire::Bytes bytes_;
};

/// Zero-filled where the bytes are too few.
template <typename Struct>
Struct read_struct(wire::Bytes bytes) {
    Struct value{};
    if (!bytes.empty()) std::memcpy(&value, bytes.data(), std::min(sizeof value, bytes.size()));
    return value;
}

struct Reply {
    std::uint16_t type = 0;
    wire::Bytes payload;
    std::uint16_t flags = 0;

    template <typename Header>
    std::pair<Header, Attributes> parts() const {
        return {read_struct<Header>(payload),
                Attributes(payload.subspan(std::min(sizeof(Header), payload.size())))};
    }
};

using OnReply = std::function<void(const Reply&)>;

/// A route netlink socket, in the network namespace of the thread that makes it.
class Netlink {
public:
    /// `groups` is a mask of RTMGRP_ values, for read_notifications().
    explicit Netlink(unsigned groups = 0);
    /// Of another protocol, such as NETLINK_XFRM. None if the kernel lacks it, or refuses us.
    static std::optional<Netlink> if_available(int protocol, unsigned groups = 0);

    /// Returns 0 or an errno value.
    int ask(Request& request, const OnReply& on_reply = {});
    /// Throws if the kernel refuses for any reason but `tolerated`, with its own words where it has some.
    void demand(Request& request, const std::string& doing, int tolerated = 0);
    /// Sends `make(0)` to `make(count - 1)`, many in one call. For each that is refused, `refused(index,
    /// error)`
    /// may call refuse(); if it throws, some later requests have been carried out and the rest never are.
    void demand_all(std::size_t count, const std::function<Request(std::size_t)>& make,
                    const std::function<void(std::size_t, int)>& refused);
    /// Throws for the last request's error.
    [[noreturn]] void refuse(int error, const std::string& doing) const;
    /// For an NLM_F_DUMP request. A listing disturbed by a change is begun again, after `restart`.
    void dump(Request& request, const OnReply& on_reply, const std::function<void()>& restart);

    /// Without blocking. False if the kernel had to leave some out.
    bool read_notifications(const OnReply& on_reply);

    /// Clears the last replies from memory.
    void wipe();

    int fd() const;
    std::uint32_t port_id() const;

private:
    explicit Netlink(mnl_socket* opened);
    bool bind(unsigned groups);
    /// Reads up to the answer to the newest request. Errors of those from `first` on go to `on_result`.
    int await(std::uint32_t first, const OnReply& on_reply,
              const std::function<void(std::uint32_t, int)>& on_result);
    std::optional<int> handle(const nlmsghdr& message, const OnReply& on_reply);

    std::unique_ptr<mnl_socket, int (*)(mnl_socket*)> socket_;
    std::vector<std::uint32_t> buffer_;
    std::uint32_t sequence_ = 0;
    bool interrupted_ = false;
    std::string explanation_;
};

}  // namespace lispgped::host
