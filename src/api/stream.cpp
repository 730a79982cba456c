#include "lispgped/api/stream.hpp"

#include <chrono>

namespace lispgped::api {

bool Stream::read(std::string& out) {
    constexpr std::size_t octets_for_one_turn = 64 << 10;
    const auto until = std::chrono::steady_clock::now() + std::chrono::milliseconds(1);
    while (next(out)) {
        if (out.size() >= octets_for_one_turn || std::chrono::steady_clock::now() >= until) return true;
    }
    return false;
}

Stream join(Stream first, Stream second) {
    for (std::string piece; first.next(piece) || second.next(piece); piece.clear()) co_yield piece;
}

Stream join(std::string before, Stream middle, std::string after) {
    return join(just(std::move(before)), join(std::move(middle), just(std::move(after))));
}

Stream just(std::string text) {
    co_yield text;
}

}  // namespace lispgped::api
