#pragma once

#include <cstdint>
#include <optional>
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

/// A YAML file as typed: no scalar is converted, and repeated keys and merge keys are still there.
struct Document {
    Node root;
    std::vector<Node> nodes;
    std::string characters;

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

/// `text` has passed check_typography. Gives nothing after a syntax error or beyond a limit.
std::optional<Document> parse_document(std::string_view text, Findings& errors);

}  // namespace lispgped::config
