#pragma once

#include <deque>
#include <memory_resource>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "lispgped/config/catalogue/type.hpp"
#include "lispgped/config/load.hpp"
#include "lispgped/config/text/document.hpp"
#include "lispgped/config/text/sources.hpp"

namespace lispgped::config {

class Reader;

/// A value in the file, and the way to it. Cheap to copy; lives as long as its Reader.
class Field {
public:
    /// Empty for an item of a list.
    std::string_view key() const { return place_->key; }
    std::string path() const;
    Offset offset() const { return place_->start; }
    Reader& reader() const { return *reader_; }
    /// From the catalogue: of its key, or of the key whose list or map it is in.
    const Type& type() const;
    /// Of the tunnel that it is in, once that is known.
    std::optional<Mode> mode() const;

    bool is_empty() const { return place_->node.kind == Node::Kind::empty; }
    bool is_scalar() const { return place_->node.kind == Node::Kind::scalar; }
    bool is_map() const { return place_->node.kind == Node::Kind::map; }
    /// Empty for all but a scalar.
    std::string_view text() const;
    /// Whether it is this keyword, in either case.
    bool is(std::string_view keyword) const;
    /// `none`, or YAML's null when it is written out.
    bool is_none() const;
    /// One of its type's keywords, such as `auto`, or `none` where its type takes that.
    bool is_unset() const;
    /// `none`, no value, or a list or map with nothing in it.
    bool says_nothing() const { return is_none() || (!is_scalar() && place_->node.size == 0); }
    /// Its key, to be read like a value.
    Field key_as_value() const;

    /// The items of a list, after refusing more than its type allows. A single value stands for a list of
    /// one.
    std::vector<Field> items() const;
    /// The entries of a map in all files, with merge keys applied, after refusing repeated keys.
    std::vector<Field> entries() const;

    /// Points at the value, or at the key if the value is a block or is absent.
    void error(std::string message) const;
    void warning(std::string message) const;
    /// Points at the key, with the path of the map that holds it.
    void key_error(std::string message) const;
    /// "expected WHAT, not THIS". Returns nothing, for the caller to pass on.
    std::nullopt_t expected(std::string_view what) const;

private:
    friend class Reader;
    friend class Section;
    struct Place {
        const Place* parent = nullptr;
        Node node;
        std::string_view key;
        /// Of the key, or of the item.
        Offset start = 0;
        /// In a list.
        std::optional<std::uint32_t> index;
        /// Both are set by a Section, and hold for all that is below.
        std::optional<Mode> mode;
        const Type* type = nullptr;
        /// The same map in later files.
        std::vector<Node>* continued = nullptr;
    };

    Field(Reader& reader, const Place& place);
    Offset value_offset() const;
    void collect_entries(const Node& map, std::size_t depth, std::vector<Field>& found) const;
    void continue_with(const Node& map) const;
    /// Adds what a later file says under the same key.
    void merge(const Field& later) const;
    static std::string path_to(const Place* place);

    Reader* reader_;
    Place* place_;
};

/// One reading of one document, whose roots are maps.
class Reader {
public:
    Reader(const Document& document, const Sources& sources, Credentials credentials,
           Diagnostics& diagnostics)
        : document_(document), sources_(sources), credentials_(credentials), diagnostics_(diagnostics) {}

    Field root();
    /// The main one.
    const std::string& file() const { return sources_.first_path(); }
    Credentials credentials() const { return credentials_; }
    std::size_t error_count() const { return diagnostics_.errors.count(); }

private:
    friend class Field;
    const Document& document_;
    const Sources& sources_;
    Credentials credentials_;
    Diagnostics& diagnostics_;
    /// On the heap, places would leave holes between the settings, which last, and each later reload would be
    /// slower for them.
    std::pmr::monotonic_buffer_resource scratch_;
    std::pmr::deque<Field::Place> places_{&scratch_};
    std::deque<std::vector<Node>> continuations_;
};

/// Tells whether a value was read without error, so that checks on a wrong value can be left out.
class ErrorWatch {
public:
    explicit ErrorWatch(const Field& field) : reader_(field.reader()), before_(reader_.error_count()) {}
    bool clean() const { return reader_.error_count() == before_; }

private:
    const Reader& reader_;
    std::size_t before_;
};

}  // namespace lispgped::config
