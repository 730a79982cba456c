#pragma once

#include "lispgped/api/reports/report.hpp"

// What `show` says of NAT, relays and registrations.
namespace lispgped::api {

/// {state, seen-as, relay}, or null without `nat-traversal`.
Json report_nat(const forward::Tunnel& tunnel);
/// {address, routers}, or null without `map-server.relay`.
Json report_relay(const forward::Tables& tables, const ControlTotals& control);
/// {unconfirmed[{tunnel, server, iid, eid, count, stations}], restless[{tunnel, iid, mac}]}
Json report_troubles(const mapping::Troubles& troubles);

}  // namespace lispgped::api
