#include "lispgped/forward/tables/prefix_table.hpp"

#include <algorithm>

namespace lispgped::forward {

PrefixTable::PrefixTable(std::vector<Entry> entries) : entries_(std::move(entries)) {
    // This order puts each prefix before those inside it.
    std::ranges::sort(entries_, {}, &Entry::prefix);
    ipv4_ = flatten(wire::Family::ipv4);
    ipv6_ = flatten(wire::Family::ipv6);
}

PrefixTable::Ranges PrefixTable::flatten(wire::Family family) const {
    Ranges flat;
    const auto family_of = [](const Entry& entry) { return entry.prefix.address.family(); };
    flat.ranges.reserve(1 + 2 * std::ranges::count(entries_, family, family_of));
    const auto start_range = [&](Key start, std::uint32_t entry) {
        if (flat.ranges.back().start() == start) flat.ranges.pop_back();
        flat.ranges.push_back({static_cast<std::uint64_t>(start >> 64), static_cast<std::uint64_t>(start),
                               entry, entry == no_entry ? 0 : entries_[entry].value});
    };
    struct Open {
        std::uint32_t entry;
        Key last;
    };
    std::vector<Open> open;
    const auto close_before = [&](Key limit) {
        while (!open.empty() && open.back().last < limit) {
            const Key after = open.back().last + 1;
            open.pop_back();
            start_range(after, open.empty() ? no_entry : open.back().entry);
        }
    };
    for (std::uint32_t entry = 0; entry < entries_.size(); ++entry) {
        const wire::Prefix& prefix = entries_[entry].prefix;
        if (prefix.address.family() != family) continue;
        const Key start = Key{prefix.address.high()} << 64 | prefix.address.low();
        close_before(start);
        start_range(start, entry);
        open.push_back({entry, start | (prefix.length == 128 ? 0 : ~Key{0} >> prefix.length)});
    }
    close_before(~Key{0});
    if (flat.ranges.size() < flat.ranges.capacity() / 4 * 3) flat.ranges.shrink_to_fit();
    build_index(flat);
    return flat;
}

void PrefixTable::build_index(Ranges& family) {
    const auto& ranges = family.ranges;
    family.base = ranges[std::min<std::size_t>(1, ranges.size() - 1)].start();
    const Key extent = ranges.back().start() - family.base;
    while (extent >> family.shift >= 2 * ranges.size()) ++family.shift;
    family.index.reserve(static_cast<std::size_t>(extent >> family.shift) + 2);
    std::uint32_t range = 0;
    for (Key bucket = 0; bucket <= extent >> family.shift; ++bucket) {
        const Key lowest = family.base + (bucket << family.shift);
        while (range + 1 < ranges.size() && ranges[range + 1].start() <= lowest) ++range;
        family.index.push_back(range);
    }
    family.index.push_back(static_cast<std::uint32_t>(ranges.size() - 1));
}

const PrefixTable::Range& PrefixTable::range_of(const wire::IpAddress& address) const {
    const Ranges& family = address.is_ipv4() ? ipv4_ : ipv6_;
    const Key key = Key{address.high()} << 64 | address.low();
    if (key >= family.ranges.back().start()) return family.ranges.back();
    if (key < family.base) return family.ranges.front();
    const auto bucket = static_cast<std::size_t>((key - family.base) >> family.shift);
    const auto first = family.ranges.begin() + family.index[bucket];
    const auto last = family.ranges.begin() + family.index[bucket + 1];
    return *(std::upper_bound(first + 1, last + 1, key,
                              [](Key k, const Range& range) { return k < range.start(); }) -
             1);
}

std::optional<std::uint32_t> PrefixTable::find(const wire::IpAddress& address) const {
    const Range& range = range_of(address);
    return range.entry == no_entry ? std::nullopt : std::optional(range.value);
}

const PrefixTable::Entry* PrefixTable::match(const wire::IpAddress& address) const {
    const Range& range = range_of(address);
    return range.entry == no_entry ? nullptr : &entries_[range.entry];
}

}  // namespace lispgped::forward
