#include "lispgped/host/shelf.hpp"

#include <sys/socket.h>

#include <algorithm>
#include <array>
#include <cstring>

#include "lispgped/host/udp/socket.hpp"

namespace lispgped::host {
namespace {

// Well within a socket's usual buffer, and few to move when one is taken from the middle.
constexpr std::size_t groups_on_a_shelf = 64;
// The kernel's SCM_MAX_FD.
constexpr std::size_t descriptors_in_a_message = 253;

struct Parcel {
    Parcel(std::string& name, std::size_t descriptors) : text{name.data(), name.size()} {
        message.msg_iov = &text;
        message.msg_iovlen = 1;
        message.msg_control = control.data();
        message.msg_controllen = CMSG_SPACE(descriptors * sizeof(int));
    }

    alignas(cmsghdr) std::array<char, CMSG_SPACE(descriptors_in_a_message * sizeof(int))> control{};
    iovec text;
    msghdr message{};
};

}  // namespace

Shelf::Shelf() {
    std::array<int, 2> pair{};
    if (socketpair(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0, pair.data()) != 0) fail("open a pair of sockets");
    for (const int end : pair) ends_.emplace_back(end);
}

Shelf::Shelf(std::vector<Descriptor> ends, std::vector<Group>& found) : ends_(std::move(ends)) {
    // With an offset, each peek goes on from the last.
    const bool can_walk = set_option(ends_.back().get(), SOL_SOCKET, SO_PEEK_OFF, 0);
    for (Group group = peek(); can_walk && !group.name.empty(); group = peek()) {
        names_.push_back(group.name);
        found.push_back(std::move(group));
    }
    set_option(ends_.back().get(), SOL_SOCKET, SO_PEEK_OFF, -1);
}

std::vector<int> Shelf::numbers_of(const std::vector<Descriptor>& descriptors) {
    std::vector<int> numbers(descriptors.size());
    std::ranges::transform(descriptors, numbers.begin(), &Descriptor::get);
    return numbers;
}

bool Shelf::has_room() const {
    return names_.size() < groups_on_a_shelf;
}

bool Shelf::put(const std::string& name, const std::vector<int>& descriptors) {
    if (descriptors.empty() || descriptors.size() > descriptors_in_a_message) return false;
    std::string text = name;
    Parcel parcel(text, descriptors.size());
    cmsghdr* rights = CMSG_FIRSTHDR(&parcel.message);
    rights->cmsg_len = CMSG_LEN(descriptors.size() * sizeof(int));
    rights->cmsg_level = SOL_SOCKET;
    rights->cmsg_type = SCM_RIGHTS;
    std::memcpy(CMSG_DATA(rights), descriptors.data(), descriptors.size() * sizeof(int));
    if (sendmsg(ends_.front().get(), &parcel.message, MSG_DONTWAIT) < 0) return false;
    names_.push_back(std::move(text));
    return true;
}

Shelf::Group Shelf::peek() const {
    Group group{std::string(256, '\0'), {}};
    Parcel parcel(group.name, descriptors_in_a_message);
    const ssize_t size =
        recvmsg(ends_.back().get(), &parcel.message, MSG_PEEK | MSG_DONTWAIT | MSG_CMSG_CLOEXEC);
    if (size <= 0) return {};
    group.name.resize(size);
    if (const cmsghdr* rights = CMSG_FIRSTHDR(&parcel.message)) {
        std::vector<int> numbers((rights->cmsg_len - CMSG_LEN(0)) / sizeof(int));
        std::copy_n(CMSG_DATA(rights), numbers.size() * sizeof(int),
                    reinterpret_cast<unsigned char*>(numbers.data()));
        for (const int number : numbers) group.descriptors.emplace_back(number);
    }
    return group;
}

// Those before it go round to the back, each written again before it is read, so that a crash loses none.
void Shelf::remove(const std::string& name) {
    while (std::ranges::find(names_, name) != names_.end()) {
        if (names_.front() != name) {
            const Group first = peek();
            put(first.name, numbers_of(first.descriptors));
        }
        recv(ends_.back().get(), nullptr, 0, MSG_DONTWAIT);
        names_.pop_front();
    }
}

}  // namespace lispgped::host
