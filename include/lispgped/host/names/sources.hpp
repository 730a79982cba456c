#pragma once

#include <map>
#include <string>
#include <vector>

#include "lispgped/host/names/answer.hpp"

namespace lispgped::host {

/// Where the host looks for names, by /etc/nsswitch.conf and /etc/hosts.
class NameSources {
public:
    /// Reads again what has changed.
    void refresh();

    bool uses_dns() const { return uses_dns_; }
    /// Whether the hosts file and DNS, in that order, are all.
    bool is_plain() const { return is_plain_; }
    /// None if the hosts file lacks the name, or is not in use.
    std::optional<NameAnswer> listed(const std::string& name) const;

private:
    bool uses_files_ = true, uses_dns_ = true, is_plain_ = false;
    std::string hosts_version_;
    std::map<std::string, std::vector<wire::IpAddress>> hosts_;
};

/// Those of resolv.conf; in place of a stub on this host, the servers that it is known to ask.
std::vector<wire::IpAddress> remote_name_servers();

}  // namespace lispgped::host
