#pragma once

#include <optional>

#include "lispgped/wire/data/lisp.hpp"

namespace lispgped::wire {

inline constexpr std::size_t shim_header_size = 4;
inline constexpr std::size_t max_shims = 16;

/// RFC 9305 figure 4.
struct Shim {
    /// The Next Protocol value that announced this shim.
    NextProtocol protocol{};
    std::uint8_t type = 0;
    std::uint8_t reserved = 0;
    NextProtocol next_protocol{};
    /// Whole 4-octet words, at most 255.
    Bytes data;

    std::size_t size() const { return shim_header_size + data.size(); }
};

/// None if the shim runs past the end of `bytes`.
std::optional<Shim> read_shim(NextProtocol protocol, Bytes bytes);

/// What is left of a chain of shims whose lengths have been checked.
struct ShimChain {
    NextProtocol protocol{};
    Bytes rest;

    /// None at the end.
    std::optional<Shim> take();
};

void write_shim(const Shim& shim, MutableBytes out);

/// Of the shim at the start of `shim`.
inline void set_next_protocol(MutableBytes shim, NextProtocol protocol) {
    shim[3] = value(protocol);
}

}  // namespace lispgped::wire
