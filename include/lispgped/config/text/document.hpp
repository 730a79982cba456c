#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "lispgped/config/text/diagnostics.hpp"

namespace lispgped::config {

/// A YAML value. An alias is a copy of its anchor's node, and shares its content.
struct Node {
    enum class Kind : std::uint8_t { empty, scalar, list, map };

    Kind kind = Kind::empty;
    bool quoted = false;
    Offset offset = 0;
    /// A range of the document's characters for a scalar, and otherwise of its nodes.
    std::uint32_t first = 0;
    std::uint32_t size = 0;
};

/// YAML files as typed: no scalar is converted, and repeated keys and merge keys are still there.
struct Document {
    /// One for each file that is not empty.
    std::vector<Node> roots;
    std::vector<Node> nodes;
    std::string characters;
    /// Keys and values, with aliases expanded.
    std::size_t values = 0;

    /// Empty for all but a scalar.
    std::string_view text(const Node& node) const {
        if (node.kind != Node::Kind::scalar) return {};
        return std::string_view(characters).substr(node.first, node.size);
    }
    /// The items of a list, or the keys and values of a map in turn.
    std::span<const Node> children(const Node& node) const {
        return std::span(nodes).subspan(node.first, node.size);
    }
};

/// Adds a file that begins at `start` among the Sources. `text` has passed check_typography. The offsets of
/// `errors` are within the text, and after one the document is of no use.
void parse_into(Document& document, std::string_view text, Offset start, Findings& errors);

}  // namespace lispgped::config
