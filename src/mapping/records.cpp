#include "lispgped/mapping/records.hpp"

namespace lispgped::mapping {
namespace {

std::vector<forward::MappedLocator> mapped_locators(const wire::MapRecord& record) {
    // The last RLOC is never given up, even if its own site has doubts.
    const bool any_reachable = std::ranges::any_of(record.locators, [](const wire::LocatorRecord& locator) {
        return is_usable(locator) && locator.reachable;
    });
    std::vector<forward::MappedLocator> locators;
    locators.reserve(record.locators.size());
    for (const wire::LocatorRecord& locator : record.locators) {
        const bool in_use = is_usable(locator) && (locator.reachable || !any_reachable);
        locators.push_back({.address = locator.address.value_or(wire::IpAddress{}),
                            .priority = in_use ? locator.priority : config::Rloc::unused_priority,
                            .weight = locator.weight,
                            .gpe = locator.speaks_gpe()});
    }
    return locators;
}

}  // namespace

bool is_relayed(const wire::MapRecord& record) {
    bool has_relay = false;
    for (const wire::LocatorRecord& locator : record.locators) {
        if (!is_usable(locator) || !locator.reachable) continue;
        if (locator.priority != relay_priority) return false;
        has_relay = true;
    }
    return has_relay;
}

forward::Mapping mapping_of(const wire::MapRecord& record) {
    const wire::Eid& eid = record.eid;
    return {.iid = eid.iid(),
            .eid = eid.is_mac() ? config::Eid{eid.mac()} : config::Eid{eid.prefix()},
            .locators = mapped_locators(record),
            // Open Overlay Router says no-action where others say natively-forward.
            .may_use_proxy = record.action == wire::MapAction::natively_forward ||
                             record.action == wire::MapAction::no_action,
            .tells_sender = record.action == wire::MapAction::drop,
            .version = record.version,
            .is_relayed = is_relayed(record)};
}

}  // namespace lispgped::mapping
