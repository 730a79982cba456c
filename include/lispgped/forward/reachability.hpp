#pragma once

#include "lispgped/forward/tables/tables.hpp"

// What data headers say about locators and mappings (RFC 9300 section 10, RFC 9302). All of it is opt-in.
namespace lispgped::forward {

/// Echoes a nonce that the peer asked for, or else asks it to echo ours.
void add_echo_nonce(const Peer& peer, const Locator& locator, Time now, wire::LispHeader& header);

/// Takes in the nonce and the locator status bits of a packet that came from `locator`.
void note_reachability(const Peer& peer, const Locator& locator, const wire::LispHeader& header, Time now);

enum class Age : std::uint8_t { older, same, newer };

/// RFC 9302 section 6, on as many bits as the header has. The null version is the same as any.
Age compare_versions(std::uint16_t in_header, std::uint16_t known, const wire::LispHeader& header);

}  // namespace lispgped::forward
