#pragma once

#include <cstddef>

#include "lispgped/wire/data/shim.hpp"

// What a configuration may hold. docs/configuration.md states the same figures.
namespace lispgped::config::limits {

inline constexpr std::size_t file_octets = std::size_t{32} << 20;
inline constexpr std::size_t nesting = 32;
/// Keys and values, after aliases are expanded.
inline constexpr std::size_t values = 2'000'000;
/// Punctuation that the YAML scanner may read before it yields a value.
inline constexpr std::size_t lookahead = 250'000;
/// Errors, and separately warnings, that one run lists.
inline constexpr std::size_t diagnostics = 200;

inline constexpr std::size_t tunnels = 4096;
/// Of one tunnel. Also the sites of the map server.
inline constexpr std::size_t peers = 65'535;
/// Of one tunnel.
inline constexpr std::size_t groups = 65'535;
/// Prefixes, MACs or paths in one list.
inline constexpr std::size_t eids = 1'000'000;
/// RLOCs of a peer, and each other list of underlay addresses.
inline constexpr std::size_t rlocs = 32;
/// A tunnel's `addresses`, and its `register`.
inline constexpr std::size_t own_eids = 4096;
inline constexpr std::size_t shims = wire::max_shims;
inline constexpr std::size_t name_octets = 128;
/// That a map server holds for one site.
inline constexpr std::size_t registrations = 16384;
inline constexpr std::size_t site_keys = 8;
inline constexpr std::size_t secret_octets = 1024;

}  // namespace lispgped::config::limits
