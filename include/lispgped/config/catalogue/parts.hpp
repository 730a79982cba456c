#pragma once

#include <vector>

#include "lispgped/config/keys.hpp"

// One function for each file of the catalogue. keys.cpp gathers them.
namespace lispgped::config::catalogue {

std::vector<KeySet> top_level_keys();
std::vector<KeySet> daemon_keys();
std::vector<KeySet> tunnel_keys();
std::vector<KeySet> policy_keys();
std::vector<KeySet> outer_header_keys();
std::vector<KeySet> pacing_keys();
std::vector<KeySet> shim_keys();
std::vector<KeySet> peer_keys();
std::vector<KeySet> group_keys();
std::vector<KeySet> mapping_keys();
std::vector<KeySet> map_server_keys();

inline Key key_file() {
    return {"key-file", shape("file-path"), no_default,
            "A file that holds the key. A relative path starts at the main file's directory, or names a "
            "systemd credential."};
}

}  // namespace lispgped::config::catalogue
