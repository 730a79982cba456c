#pragma once

#include "lispgped/host/systemd.hpp"
#include "lispgped/plan/facts.hpp"

// The kernel does not remember who gave a bridge's port a VID. So a process that leaves its devices to the
// next one leaves a note too, by which that can tell a VID that has left the file from one of the operator's.
namespace lispgped::daemon {

/// The VIDs that a port has for `vlans`, and what it had of each before.
using OwnVids = std::map<wire::Vid, std::optional<plan::Bridge::Vlan>>;
/// By tunnel.
using VidNote = std::map<std::string, OwnVids>;

void leave_vid_note(host::DescriptorStore& store, const VidNote& note);
VidNote take_vid_note(host::DescriptorStore& store);

}  // namespace lispgped::daemon
