#include "lispgped/config/text/document.hpp"

#include <fmt/core.h>
#include <yaml-cpp/eventhandler.h>
#include <yaml-cpp/exceptions.h>
#include <yaml-cpp/parser.h>

#include <algorithm>
#include <cstring>
#include <istream>
#include <streambuf>

#include "lispgped/config/limits.hpp"
#include "lispgped/config/text/typography.hpp"

namespace lispgped::config {
namespace {

/// yaml-cpp queues every token of a bracket that might turn out to be a key, at some hundred octets each.
/// Feeding it a piece at a time lets us stop before that queue grows large.
class MeteredInput : public std::streambuf {
public:
    explicit MeteredInput(std::string& text) : text_(text) {}
    void made_progress() { unanswered_ = 0; }

private:
    int_type underflow() override {
        if (fed_ == text_.size()) return traits_type::eof();
        if (unanswered_ > limits::lookahead) {
            YAML::Mark mark;
            mark.pos = static_cast<int>(fed_);
            throw YAML::ParserException(mark, "brackets are too long or too deeply nested; use indentation");
        }
        char* const piece = text_.data() + fed_;
        const auto size = std::min<std::size_t>(4096, text_.size() - fed_);
        for (const char letter : std::string_view(piece, size)) {
            // Each token has punctuation or a line of its own.
            if (letter == '\n' ? line_has_token_ : std::strchr("[]{},:?&*!\"'", letter) != nullptr)
                ++unanswered_;
            if (letter != ' ' && letter != '#' && letter != comment_filler) line_has_token_ = letter != '\n';
        }
        fed_ += size;
        setg(piece, piece, piece + size);
        return traits_type::to_int_type(*piece);
    }

    std::string& text_;
    std::size_t fed_ = 0;
    std::size_t unanswered_ = 0;
    bool line_has_token_ = false;
};

class TreeBuilder : public YAML::EventHandler {
public:
    /// `lead_in` octets were put before the file's text.
    TreeBuilder(Document& document, Offset start, MeteredInput& input, int lead_in)
        : input_(input), lead_in_(lead_in), start_(start), document_(document) {}

    void OnDocumentStart(const YAML::Mark& mark) override {
        // yaml-cpp reports empty documents for ever at a token that it cannot place.
        if (mark.pos == document_start_ && empty_document_) refuse(mark, "this character cannot stand here");
        document_start_ = mark.pos;
        anchors_.clear();
    }
    void OnDocumentEnd() override {}

    void OnNull(const YAML::Mark& mark, YAML::anchor_t anchor) override {
        finish({begin(mark, Node::Kind::empty, "?"), 1}, anchor);
    }
    void OnScalar(const YAML::Mark& mark, const std::string& tag, YAML::anchor_t anchor,
                  const std::string& value) override {
        Node node = begin(mark, Node::Kind::scalar, tag);
        if (value.find(comment_filler) != std::string::npos) {
            refuse(mark, "write a value that holds # on one line, in quotes");
        }
        node.quoted = tag == "!" || tag.ends_with(":str");
        node.first = static_cast<std::uint32_t>(document_.characters.size());
        node.size = static_cast<std::uint32_t>(value.size());
        for (const char octet : value) document_.characters += undisguised(octet);
        // Long text counts as several values, so that aliases cannot multiply it without bound.
        count(mark, value.size() / 64);
        finish({node, 1 + value.size() / 64}, anchor);
    }
    void OnAlias(const YAML::Mark& mark, YAML::anchor_t anchor) override {
        if (anchor >= anchors_.size() || anchors_[anchor].values == 0) {
            refuse(mark, "an alias cannot stand inside its own anchor");
        }
        Subtree copy = anchors_[anchor];
        count(mark, copy.values);
        copy.node.offset = start_ + offset(mark);
        finish(copy, YAML::NullAnchor);
    }
    void OnSequenceStart(const YAML::Mark& mark, const std::string& tag, YAML::anchor_t anchor,
                         YAML::EmitterStyle::value /*style*/) override {
        open(mark, Node::Kind::list, tag, anchor);
    }
    void OnMapStart(const YAML::Mark& mark, const std::string& tag, YAML::anchor_t anchor,
                    YAML::EmitterStyle::value /*style*/) override {
        open(mark, Node::Kind::map, tag, anchor);
    }
    void OnSequenceEnd() override { close(); }
    void OnMapEnd() override { close(); }

    Offset offset(const YAML::Mark& mark) const { return std::max(mark.pos - lead_in_, 0); }
    /// Where the innermost list or map that is still open began.
    Offset open_offset() const { return open_.empty() ? 0 : open_.back().node.offset - start_; }

private:
    struct Subtree {
        Node node;
        std::size_t values = 0;
    };
    struct Open {
        Node node;
        YAML::anchor_t anchor;
        std::size_t values_before;
        std::vector<Node> children;
    };

    [[noreturn]] static void refuse(const YAML::Mark& mark, const std::string& why) {
        throw YAML::ParserException(mark, why);
    }

    void count(const YAML::Mark& mark, std::size_t values) {
        input_.made_progress();
        document_.values += values;
        if (document_.values > limits::values) {
            refuse(mark, fmt::format("more than {} keys and values, with aliases expanded", limits::values));
        }
    }

    Node begin(const YAML::Mark& mark, Node::Kind kind, const std::string& tag) {
        count(mark, 1);
        if (tag != "?" && tag != "!" &&
            (!tag.starts_with("tag:yaml.org,2002:") || tag.ends_with(":binary"))) {
            refuse(mark, "YAML tags are not supported; put a value that starts with ! in quotes");
        }
        if (open_.empty()) {
            empty_document_ = kind == Node::Kind::empty;
            if (!empty_document_ && has_root_) {
                refuse(mark, "a second YAML document starts here; remove ---, or mend the indentation");
            }
        }
        return {.kind = kind, .offset = start_ + offset(mark)};
    }

    void open(const YAML::Mark& mark, Node::Kind kind, const std::string& tag, YAML::anchor_t anchor) {
        if (open_.size() == limits::nesting) {
            refuse(mark, fmt::format("nested more than {} deep", limits::nesting));
        }
        const auto values_before = document_.values;
        open_.push_back({begin(mark, kind, tag), anchor, values_before, {}});
    }

    void close() {
        Open closed = std::move(open_.back());
        open_.pop_back();
        closed.node.first = static_cast<std::uint32_t>(document_.nodes.size());
        closed.node.size = static_cast<std::uint32_t>(closed.children.size());
        document_.nodes.insert(document_.nodes.end(), closed.children.begin(), closed.children.end());
        finish({closed.node, document_.values - closed.values_before}, closed.anchor);
    }

    void finish(const Subtree& subtree, YAML::anchor_t anchor) {
        if (anchor != YAML::NullAnchor) {
            if (anchor >= anchors_.size()) anchors_.resize(anchor + 1);
            anchors_[anchor] = subtree;
        }
        if (!open_.empty()) {
            open_.back().children.push_back(subtree.node);
        } else if (subtree.node.kind != Node::Kind::empty) {
            document_.roots.push_back(subtree.node);
            has_root_ = true;
        }
    }

    MeteredInput& input_;
    int lead_in_;
    Offset start_;
    Document& document_;
    std::vector<Open> open_;
    std::vector<Subtree> anchors_;
    bool has_root_ = false;
    int document_start_ = -1;
    bool empty_document_ = false;
};

/// yaml-cpp's messages name its own states, and some point at the end of the file.
void report_syntax_error(const YAML::Exception& error, const TreeBuilder& builder, std::string_view text,
                         Findings& errors) {
    const auto is = [&](const char* message) { return error.msg.starts_with(message); };
    const auto at = builder.offset(error.mark);
    const auto quote = find_open_quote(text);
    if (is(YAML::ErrorMsg::EOF_IN_SCALAR) || quote < std::min<std::size_t>(at, text.size())) {
        errors.add(quote, "", "this quotation mark is not closed");
    } else if (is(YAML::ErrorMsg::END_OF_SEQ_FLOW)) {
        errors.add(builder.open_offset(), "", "this [ is not closed, or a comma is missing in it");
    } else if (is(YAML::ErrorMsg::END_OF_MAP_FLOW)) {
        errors.add(builder.open_offset(), "", "this { is not closed, or a comma is missing in it");
    } else if (is(YAML::ErrorMsg::END_OF_MAP) || is(YAML::ErrorMsg::END_OF_SEQ)) {
        errors.add(at, "", "this does not continue what is above it; check the indentation");
    } else if (is(YAML::ErrorMsg::MAP_VALUE)) {
        errors.add(at, "", "a key cannot stand here; check the indentation, and the colon on the line above");
    } else if (is(YAML::ErrorMsg::FLOW_END)) {
        errors.add(at, "", "this bracket does not match the one that is open");
    } else if (is(YAML::ErrorMsg::UNKNOWN_ANCHOR)) {
        errors.add(at, "", "no anchor has this name; put a value that starts with * in quotes");
    } else if (is(YAML::ErrorMsg::UNKNOWN_TOKEN)) {
        errors.add(at, "", "put a value that starts with this character in quotes");
    } else {
        errors.add(at, "", error.msg);
    }
}

}  // namespace

void parse_into(Document& document, std::string_view text, Offset start, Findings& errors) {
    // After ---, an opening brace cannot be a key, so yaml-cpp need not read to its end first.
    std::string source = is_flow_document(text) ? "--- " : "";
    const auto lead_in = source.size();
    source += text;
    for (auto at = lead_in; lead_in > 0 && source.at(at) != '{'; ++at) source[at] = ' ';
    // yaml-cpp overlooks a missing closing quote if the last line is complete.
    source += text.ends_with('\n') ? "#" : "\n#";
    disguise_plain_words(source);

    MeteredInput input(source);
    std::istream stream(&input);
    TreeBuilder builder(document, start, input, static_cast<int>(lead_in));
    try {
        YAML::Parser parser(stream);
        while (parser.HandleNextDocument(builder)) {
        }
    } catch (const YAML::Exception& error) {
        report_syntax_error(error, builder, text, errors);
    }
}

}  // namespace lispgped::config
