#pragma once

#include <set>
#include <string>

#include "lispgped/forward/tables/tables.hpp"

namespace lispgped::daemon {

/// Logs each MAC that flaps between peers, once for as long as it does.
class FlapLog {
public:
    /// Returns whether any flaps.
    bool look(const forward::Tables& tables);

private:
    /// By tunnel and MAC, since among three peers the pair keeps changing.
    std::set<std::pair<std::string, std::string>> logged_;
};

}  // namespace lispgped::daemon
