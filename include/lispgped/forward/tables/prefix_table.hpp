#pragma once

#include <optional>
#include <vector>

#include "lispgped/wire/address.hpp"

namespace lispgped::forward {

/// Longest-prefix match over a fixed set. The prefixes are flattened into sorted, disjoint ranges, and
/// an index on the leading bits narrows the search to a few of them.
class PrefixTable {
public:
    struct Entry {
        wire::Prefix prefix;
        std::uint32_t value = 0;
    };

    PrefixTable() = default;
    explicit PrefixTable(std::vector<Entry> entries);

    std::optional<std::uint32_t> find(const wire::IpAddress& address) const;
    /// As find(), with the prefix that matched; null if none did.
    const Entry* match(const wire::IpAddress& address) const;
    /// In the order of their addresses.
    const std::vector<Entry>& entries() const { return entries_; }

private:
    __extension__ using Key = unsigned __int128;
    static constexpr std::uint32_t no_entry = ~std::uint32_t{0};

    struct Range {
        std::uint64_t high = 0, low = 0;
        std::uint32_t entry = no_entry, value = 0;
        Key start() const { return Key{high} << 64 | low; }
    };
    struct Ranges {
        /// The first starts at 0, and each ends where the next starts.
        std::vector<Range> ranges{Range{}};
        /// For each value of (key - base) >> shift, the range that holds its lowest key.
        std::vector<std::uint32_t> index;
        Key base = 0;
        unsigned shift = 0;
    };

    Ranges flatten(wire::Family family) const;
    static void build_index(Ranges& family);
    const Range& range_of(const wire::IpAddress& address) const;

    std::vector<Entry> entries_;
    Ranges ipv4_, ipv6_;
};

}  // namespace lispgped::forward
