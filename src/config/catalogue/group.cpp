#include "lispgped/config/catalogue/parts.hpp"
#include "lispgped/config/limits.hpp"

namespace lispgped::config::catalogue {

std::vector<KeySet> group_keys() {
    KeySet group{.name = "group",
                 .place = "in a group",
                 .heading = "Group",
                 .introduction = "Under `tunnels.NAME.groups.NAME`.",
                 .example = R"({"id": 10})"};
    group.keys = {
        {"id", number(1, 0xffff), required, "Its number on the wire, {range}. All sites must agree."},
        {"prefixes", shape("prefix").list(limits::eids), "none",
         "Its members at this site. The longest prefix decides.", tun_only},
        {"macs", shape("mac").list(limits::eids), "none", "Its members at this site, in any VLAN.", tap_only},
        {"accept", shape("group-name").list(limits::groups + 1).or_word("any"), derived("any"),
         "The groups whose packets reach those members, by name. `none` stands for packets without a group, "
         "and `[]` for nobody. A group does not accept itself unless it is listed."},
        {"broadcasts", choice(group_broadcasts_names), "accept",
         "With `accept`, a broadcast or multicast that this group would refuse is not delivered to the site "
         "at all. With `any`, this group lets it in."},
    };
    return {group};
}

}  // namespace lispgped::config::catalogue
