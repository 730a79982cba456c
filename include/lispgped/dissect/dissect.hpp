#pragma once

#include <nlohmann/json_fwd.hpp>

#include <optional>
#include <vector>

#include "lispgped/wire/bytes.hpp"
#include "lispgped/wire/data/dialect.hpp"

namespace lispgped::dissect {

enum class Link : std::uint8_t { ethernet, raw_ip, cooked, cooked2, loopback };

struct Options {
    /// Data ports beside 4341 and 4790.
    std::vector<std::uint16_t> ports;
    /// None: RFC 9305, and VXLAN-GPE on its own port.
    std::optional<wire::Dialect> dialect;
};

struct Frame {
    Link link = Link::ethernet;
    wire::Bytes captured;
    /// On the wire; more than was captured if the capture cut it short.
    std::size_t length = 0;
};

/// Null for a frame that holds neither LISP nor NSH. Otherwise, whatever the octets are, an object:
/// kind, source, destination, outer, layers[{layer, ..., summary}], notes[], and error if it is malformed.
nlohmann::ordered_json dissect(const Frame& frame, const Options& options);

}  // namespace lispgped::dissect
