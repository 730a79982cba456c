#include "lispgped/cli/doctor/nftables/ruleset.hpp"

#include <fcntl.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <sstream>

namespace lispgped::cli::nftables {
namespace {

std::optional<std::string> output_of(const char* program, const char* options) {
    std::array<int, 2> ends{};
    if (pipe2(ends.data(), O_CLOEXEC) != 0) return std::nullopt;
    const host::Descriptor reading(ends[0]);
    pid_t child = 0;
    {
        const host::Descriptor writing(ends[1]);
        posix_spawn_file_actions_t actions;
        posix_spawn_file_actions_init(&actions);
        posix_spawn_file_actions_adddup2(&actions, writing.get(), STDOUT_FILENO);
        posix_spawn_file_actions_addopen(&actions, STDERR_FILENO, "/dev/null", O_WRONLY, 0);
        const std::array<const char*, 5> arguments{program, options, "list", "ruleset", nullptr};
        const int error = posix_spawnp(&child, program, &actions, nullptr,
                                       const_cast<char* const*>(arguments.data()), environ);
        posix_spawn_file_actions_destroy(&actions);
        if (error != 0) return std::nullopt;
    }
    std::string text;
    std::array<char, 1 << 16> part;
    for (ssize_t size = 0; (size = read(reading.get(), part.data(), part.size())) > 0;)
        text.append(part.data(), size);
    int status = 1;
    waitpid(child, &status, 0);
    return status == 0 ? std::optional(text) : std::nullopt;
}

/// What the JSON of older versions leaves out: by table, set or chain, its lines of flags and hooks.
std::map<Key, std::string> read_text(const std::string& text, std::map<Key, std::string>& rule_texts) {
    constexpr std::string_view handle_mark = " # handle ";
    std::map<Key, std::string> declarations;
    std::string family, table, name, word;
    std::istringstream lines(text);
    for (std::string line; std::getline(lines, line);) {
        const std::size_t mark = line.rfind(handle_mark);
        if (line.starts_with("table ")) {
            std::istringstream(line) >> word >> family >> table;
            name.clear();
        } else if (mark == std::string::npos) {
            declarations[{family, table, name}] += line;
        } else if (line.starts_with("\t\t")) {
            rule_texts[{family, table, line.substr(mark + handle_mark.size())}] = line.substr(2, mark - 2);
        } else {
            std::istringstream(line) >> word >> name;
        }
    }
    return declarations;
}

/// Of "hook ingress device "u" priority 0" or "hook ingress devices = { u, v } priority 0".
std::set<std::string> devices_in(std::string declaration) {
    std::ranges::replace_if(
        declaration, [](char each) { return each == '"' || each == ','; }, ' ');
    std::istringstream words(declaration.substr(std::min(declaration.find(" device"), declaration.size())));
    std::set<std::string> devices;
    std::string word;
    for (words >> word; words >> word && word != "priority";) devices.insert(word);
    return devices;
}

}  // namespace

Ruleset::Ruleset(const Json& listing, const std::string& text) {
    auto declarations = read_text(text, rule_texts);
    const auto is_declared = [&](const Key& key, const char* flag) {
        return declarations[key].find(flag) != std::string::npos;
    };
    for (const Json& entry : listing.at("nftables")) {
        const std::string& kind = entry.begin().key();
        const Json& item = entry.front();
        const std::string family = item.value("family", ""), table = item.value("table", "");
        if (is_declared({family, table, ""}, "dormant")) continue;
        const Key key{family, table, item.value(kind == "rule" ? "chain" : "name", "")};
        if (kind == "chain") {
            chains[key] = {.family = family,
                           .table = table,
                           .name = std::get<2>(key),
                           .hook = item.value("hook", ""),
                           .priority = item.value("prio", 0),
                           .drops_by_policy = item.value("policy", "") == "drop",
                           .devices = devices_in(declarations[key])};
        } else if (kind == "rule") {
            chains.at(key).rules.push_back(item);
        } else if ((kind == "set" || kind == "map") && !is_declared(key, "dynamic") &&
                   !is_declared(key, "timeout")) {
            sets[key] = item.value("elem", Json::array());
        }
    }
}

std::optional<Ruleset> read_ruleset() {
    for (const char* program : {"nft", "/usr/sbin/nft"}) {
        const auto json = output_of(program, "-j");
        const auto text = json ? output_of(program, "-ats") : std::nullopt;
        if (!text) continue;
        try {
            return Ruleset(Json::parse(*json), *text);
        } catch (const std::exception&) {
            return std::nullopt;
        }
    }
    return std::nullopt;
}

}  // namespace lispgped::cli::nftables
