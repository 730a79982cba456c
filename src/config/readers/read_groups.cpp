#include <fmt/core.h>

#include <algorithm>
#include <functional>
#include <map>
#include <set>

#include "lispgped/config/readers/readers.hpp"
#include "lispgped/config/readers/values.hpp"
#include "lispgped/config/text/unicode.hpp"

namespace lispgped::config {
namespace {

/// Reads the groups of one tunnel, remembering which of them has each thing that only one may have.
class GroupReader {
public:
    explicit GroupReader(const std::vector<Field>& entries) {
        for (const Field& entry : entries) names_.insert(entry.key());
    }

    Group read(const Field& field) {
        if (const Field word = field.key_as_value(); word.is_none() || word.is("any")) {
            field.key_error(
                fmt::format("{} has a meaning in accept, so it cannot name a group", in_quotes(field.key())));
        }
        const Section section(field, "group");
        name_ = field.key();
        Group group{.name = std::string(name_)};
        section.read("id", group.id, owned(ids_, to_number));
        group.prefixes = to_distinct_list(section.find("prefixes"), owned(prefixes_, to_prefix));
        group.macs = to_distinct_list(section.find("macs"), owned(macs_, to_mac));
        if (const auto accept = section.find("accept"); accept && !accept->is("any"))
            group.accept = read_accept(*accept);
        section.read("broadcasts", group.broadcasts, to_keyword);
        return group;
    }

private:
    template <typename Thing>
    using Owners = std::map<Thing, std::string_view>;
    template <typename Thing>
    using Parser = std::function<std::optional<Thing>(const Field&)>;

    /// `parse`, refusing what another group has.
    template <typename Thing>
    Parser<Thing> owned(Owners<Thing>& owners, std::optional<Thing> (*parse)(const Field&)) const {
        return [this, &owners, parse](const Field& field) -> std::optional<Thing> {
            const auto thing = parse(field);
            if (!thing) return thing;
            const std::string_view owner = owners.emplace(*thing, name_).first->second;
            if (owner == name_) return thing;
            field.error(fmt::format("{} already belongs to group {}", field.text(), in_quotes(owner)));
            return std::nullopt;
        };
    }

    // Elsewhere `none` and a missing value are an empty list. Here that would be a guess about who gets in.
    std::vector<std::string> read_accept(const Field& field) const {
        if (field.is(no_group)) return {std::string(no_group)};
        if (field.is_empty() || field.is_none())
            field.error("name the groups, or write any for everybody or [] for nobody");
        return to_distinct_list(field, [this](const Field& item) { return to_group_name(item); });
    }

    std::optional<std::string> to_group_name(const Field& item) const {
        if (!item.is_scalar()) return item.expected("the name of a group, or none");
        if (item.is(no_group)) return std::string(no_group);
        if (names_.contains(item.text())) return std::string(item.text());
        // A search for each of thousands of wrong names would take minutes.
        constexpr std::size_t few = 100;
        const auto nearest = names_.size() <= few
                                 ? nearest_word(item.text(), std::vector(names_.begin(), names_.end()))
                                 : std::string_view();
        item.error(fmt::format("unknown group {}; {}", in_quotes(item.text()),
                               nearest.empty()
                                   ? "a group whose members are all elsewhere needs an entry too, "
                                     "with its id"
                                   : fmt::format("did you mean {}?", in_quotes(nearest))));
        return std::nullopt;
    }

    std::set<std::string_view> names_;
    std::string_view name_;
    Owners<std::uint32_t> ids_;
    Owners<wire::Prefix> prefixes_;
    Owners<wire::MacAddress> macs_;
};

}  // namespace

std::vector<Group> read_groups(const Field& field) {
    const auto entries = named_entries(field, "group");
    GroupReader reader(entries);
    std::vector<Group> groups;
    groups.reserve(entries.size());
    for (const Field& entry : entries) groups.push_back(reader.read(entry));
    return groups;
}

void check_learned_sites_send_shims(const TunnelDraft& draft) {
    const Tunnel& tunnel = draft.tunnel;
    if (!tunnel.mapping || tunnel.mapping->registered.empty() || tunnel.mapping->advertise_gpe) return;
    if (std::ranges::none_of(tunnel.groups, [](const Group& group) { return group.accept.has_value(); }))
        return;
    draft.section.find("groups")->warning(
        "without mapping.advertise-gpe, learned sites send us plain LISP, whose packets have no group");
}

}  // namespace lispgped::config
