#pragma once

#include "lispgped/api/backend.hpp"
#include "lispgped/api/control/protocol.hpp"

// What the daemon says about itself. docs/cli.md lists the fields.
namespace lispgped::api {

/// A view of `show`, as JSON text; the empty name gives the overview. Throws BadRequest for no such view.
std::string report_view(Backend& backend, std::string_view view);

/// Where the tunnel would send to this address, and why. Throws BadRequest.
Json report_lookup(Backend& backend, std::string_view tunnel, std::string_view address);

Json report_reload(const ReloadResult& result);

/// These throw BadRequest, naming what does exist.
const forward::Tunnel& tunnel_named(const forward::Tables& tables, std::string_view name);
const forward::Peer& peer_named(const forward::Tunnel& tunnel, std::string_view name);

/// Address, port, priority, weight, state and path MTU.
Json report_locator(Backend& backend, const forward::Peer& peer, const forward::Locator& locator);

}  // namespace lispgped::api
