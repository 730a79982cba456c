#pragma once

#include <map>
#include <set>

#include "lispgped/mapping/timing.hpp"
#include "lispgped/wire/control/messages.hpp"

namespace lispgped::mapping {

/// The members of a tap's segments. Each map server knows only who has registered with it, so we take all
/// that any of them names.
class Segments {
public:
    /// Takes in what a server says of a segment, and returns the record to cache. A list with the action
    /// Send-Map-Request is from one that has just started: it adds members, and removes none.
    wire::MapRecord hear(const wire::IpAddress& server, wire::MapRecord record, Time now);

private:
    struct View {
        std::set<wire::IpAddress> members;
        Time expires;
    };

    std::map<std::pair<wire::Eid, wire::IpAddress>, View> views_;
};

}  // namespace lispgped::mapping
