#include "lispgped/host/table_claim.hpp"

#include <sys/socket.h>
#include <sys/un.h>

#include <cerrno>
#include <cstddef>
#include <thread>

#include "lispgped/wire/hash.hpp"

namespace lispgped::host {
namespace {

Descriptor open_claim_socket() {
    return Descriptor::opened(socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0), "open a Unix socket");
}

/// `call` is bind or connect.
bool use_claim(int (*call)(int, const sockaddr*, socklen_t), const Descriptor& socket, std::uint32_t table) {
    sockaddr_un address{.sun_family = AF_UNIX};
    const std::string name = "lispgped/table/" + std::to_string(table);
    const std::size_t size =
        offsetof(sockaddr_un, sun_path) + 1 + name.copy(address.sun_path + 1, name.size());
    return call(socket.get(), reinterpret_cast<const sockaddr*>(&address), static_cast<socklen_t>(size)) == 0;
}

}  // namespace

std::uint32_t TableClaim::usual_for(const std::string& socket_path) {
    return first + static_cast<std::uint32_t>(wire::mix_text(0, socket_path) % count);
}

bool TableClaim::is_claimed(std::uint32_t table) {
    return use_claim(connect, open_claim_socket(), table);
}

Descriptor TableClaim::take_turn_at_rules() {
    Descriptor socket = open_claim_socket();
    for (int tries = 0; tries < 100 && !use_claim(bind, socket, 0); ++tries)
        std::this_thread::sleep_for(std::chrono::milliseconds(2));
    return socket;
}

TableClaim::TableClaim(std::uint32_t wanted, const std::function<bool(std::uint32_t)>& in_use)
    : socket_(open_claim_socket()), table_(wanted) {
    for (std::uint32_t tried = 0; tried < count; ++tried) {
        table_ = first + (wanted - first + tried) % count;
        if (!in_use(table_) && use_claim(bind, socket_, table_)) return;
    }
    fail(EADDRINUSE, "claim a routing table");
}

}  // namespace lispgped::host
