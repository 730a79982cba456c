#include "lispgped/host/names/sources.hpp"

#include <fmt/core.h>
#include <sys/stat.h>

#include <algorithm>
#include <cctype>
#include <fstream>
#include <functional>
#include <iterator>
#include <sstream>

namespace lispgped::host {
namespace {

using Words = std::vector<std::string>;

// Where the usual stubs write down whom they ask, in the form of resolv.conf.
constexpr std::array stub_server_files{"/run/systemd/resolve/resolv.conf",
                                       "/run/NetworkManager/no-stub-resolv.conf", "/run/dnsmasq/resolv.conf"};

std::string in_lower_case(std::string text) {
    for (char& each : text) each = static_cast<char>(std::tolower(static_cast<unsigned char>(each)));
    return text;
}

// Those that have two words or more before any comment.
void read_lines(const char* path, const std::function<void(const Words&)>& take) {
    std::ifstream file(path);
    for (std::string line; std::getline(file, line);) {
        std::istringstream stream(in_lower_case(line.substr(0, line.find('#'))));
        const Words words{std::istream_iterator<std::string>(stream), {}};
        if (words.size() > 1) take(words);
    }
}

std::string version_of(const char* path) {
    struct stat file {};
    stat(path, &file);
    return fmt::format("{} {} {} {}", file.st_ino, file.st_size, file.st_ctim.tv_sec, file.st_ctim.tv_nsec);
}

void add_name_servers(const char* path, std::vector<wire::IpAddress>& servers) {
    read_lines(path, [&](const Words& words) {
        const auto server = wire::IpAddress::parse(words[1]);
        if (words[0] == "nameserver" && server && std::ranges::count(servers, *server) == 0)
            servers.push_back(*server);
    });
}

}  // namespace

void NameSources::refresh() {
    Words sources;
    read_lines("/etc/nsswitch.conf", [&](const Words& words) {
        if (words[0] == "hosts:") sources.assign(words.begin() + 1, words.end());
    });
    const auto has = [&](const char* source) {
        return sources.empty() || std::ranges::count(sources, source) != 0;
    };
    uses_files_ = has("files") || has("resolve");
    uses_dns_ = has("dns") || has("resolve");
    is_plain_ = sources == Words{"files", "dns"} || sources == Words{"files"} || sources == Words{"dns"};

    std::string version = version_of("/etc/hosts");
    if (version == hosts_version_) return;
    hosts_version_ = std::move(version);
    hosts_.clear();
    read_lines("/etc/hosts", [this](const Words& words) {
        const auto address = wire::IpAddress::parse(words[0]);
        for (std::size_t index = 1; address && index < words.size(); ++index)
            hosts_[words[index]].push_back(*address);
    });
}

std::optional<NameAnswer> NameSources::listed(const std::string& name) const {
    const auto found = hosts_.find(in_lower_case(name));
    if (!uses_files_ || found == hosts_.end()) return std::nullopt;
    return NameAnswer::of(found->second);
}

std::vector<wire::IpAddress> remote_name_servers() {
    std::vector<wire::IpAddress> servers;
    add_name_servers("/etc/resolv.conf", servers);
    if (servers.empty() || std::ranges::any_of(servers, &wire::IpAddress::is_loopback)) {
        for (const char* path : stub_server_files) add_name_servers(path, servers);
    }
    std::erase_if(servers, [](const wire::IpAddress& server) { return server.is_loopback(); });
    return servers;
}

}  // namespace lispgped::host
