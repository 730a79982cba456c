#pragma once

#include <nlohmann/json_fwd.hpp>

#include "lispgped/wire/control/messages.hpp"

namespace lispgped::mapping {

/// A UDP payload from port 4342, as an object. All have `type` and a one-line `summary`.
///   one that cannot be read    error
///   map-request                flags[], nonce, source-eid, itr-rlocs[], eids[{iid, eid}], records[]
///   map-reply                  flags[], nonce, records[]
///   map-register, map-notify,  flags[], nonce, key-id, algorithm, authentication-length, records[];
///   map-notify-ack             perhaps xtr-id, site-id and note
///   info-request, info-reply   nonce, key-id, algorithm, authentication-length, iid, eid; a reply also has
///                              ttl-minutes, seen-as and relays[]
///   encapsulated-control       inner-source, inner-destination, and message: one of the above
nlohmann::ordered_json describe(wire::Bytes message);

/// {iid, eid, ttl-minutes, action, authoritative, map-version, locators[{address, priority, weight,
/// multicast-priority, multicast-weight, local, probed, reachable, gpe}]}
nlohmann::ordered_json describe(const wire::MapRecord& record);

}  // namespace lispgped::mapping
