#pragma once

#include <nlohmann/json_fwd.hpp>

#include "lispgped/cli/verbs.hpp"
#include "lispgped/wire/bytes.hpp"

namespace lispgped::cli {

enum class Link : std::uint8_t { ethernet, raw_ip, cooked, cooked2, loopback };

struct Frame {
    Link link = Link::ethernet;
    wire::Bytes captured;
    /// On the wire; more than was captured if the capture cut it short.
    std::size_t length = 0;
};

/// Null for a frame that holds neither LISP nor NSH. Otherwise, whatever the octets are, an object:
/// kind, source, destination, outer, layers[{layer, ..., summary}], notes[], and error if it is malformed.
nlohmann::ordered_json dissect(const Frame& frame, const DecodeOptions& options);

}  // namespace lispgped::cli
