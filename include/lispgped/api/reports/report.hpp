#pragma once

#include "lispgped/api/backend.hpp"
#include "lispgped/api/control/protocol.hpp"
#include "lispgped/api/stream.hpp"

// What the daemon says about itself. docs/cli.md lists the fields.
namespace lispgped::api {

/// A view of `show`, as JSON text; the empty name gives the overview. Throws BadRequest.
Stream report_view(Backend& backend, const Request& request);
/// Where the tunnel would send to this address, and why, as JSON text. Throws BadRequest.
Stream report_lookup(const Snapshot& snapshot, std::string_view tunnel, std::string_view address,
                     std::string_view source);

Json report_reload(const ReloadResult& result);

/// These throw BadRequest, naming what does exist.
const forward::Tunnel& tunnel_named(const forward::Tables& tables, std::string_view name);
const forward::Peer& peer_named(const forward::Tunnel& tunnel, std::string_view name);

/// Address, port, priority, weight, state, path MTU and paths.
Json report_locator(const forward::Peer& peer, const forward::Locator& locator);

/// Puts commas between the rows of a JSON array.
class Commas {
public:
    std::string before(const Json& row) { return std::exchange(separator_, ",") + to_text(row); }

private:
    const char* separator_ = "";
};

}  // namespace lispgped::api
