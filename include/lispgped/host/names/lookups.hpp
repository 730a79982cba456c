#pragma once

#include <list>
#include <map>
#include <set>

#include "lispgped/host/names/dns.hpp"
#include "lispgped/host/names/library.hpp"
#include "lispgped/host/names/sources.hpp"

namespace lispgped::host {

struct NameNews {
    NameAnswer answer;
    /// No more is about to come, for the other family.
    bool is_settled = false;
    bool operator==(const NameNews&) const = default;
};

/// Looks names up again and again, side by side. Each has up to three opinions, and the first with an
/// address counts:
/// - the C library's, if the host has sources that only it knows, or if the next finds nothing;
/// - the hosts file's or DNS's, which cost no thread and tell of each family apart;
/// - DNS's by a detour, if the server is silent behind one of our tunnels.
class NameLookups {
public:
    /// Looks up these names from now on, the new ones first.
    void follow(const std::set<std::string>& names);
    /// Works until `wake_fd` is readable or something else has happened. Returns what has changed.
    std::map<std::string, NameNews> turn(int wake_fd);

private:
    using Clock = std::chrono::steady_clock;
    struct Opinion {
        /// The latest. It stands while the next is awaited.
        std::optional<NameAnswer> answer;
        std::optional<Clock::time_point> awaited_since;
    };
    struct Name {
        Opinion library, direct, detoured;
        std::optional<Clock::time_point> asked;
        /// Its place in the agenda.
        Clock::time_point next{};
        bool has_resolved = false;
        std::optional<NameNews> told;
    };

    void work_through_agenda();
    Clock::time_point due(const Name& name) const;
    void ask_library(const std::string& text, Name& name);
    void ask_detours();
    void ask_dns(const std::vector<std::string>& texts, Opinion Name::*opinion, std::vector<Detour> detours);
    void hear(const std::string& text, Opinion Name::*opinion, const NameAnswer& answer, bool is_last);
    bool seek_other_opinions(const std::string& text, Name& name, const NameAnswer& direct);
    static std::optional<NameNews> judge(const Name& name);
    void review(const std::string& text, Name& name);

    std::map<std::string, Name> names_;
    std::set<std::pair<Clock::time_point, std::string>> agenda_;
    Clock::time_point next_batch_{}, detours_expire_{};
    NameSources sources_;
    LibraryLookups library_;
    std::vector<Detour> detours_;
    std::vector<std::string> wanting_detour_;
    std::map<std::string, NameNews> news_;
    std::list<DnsBatch> batches_;
};

}  // namespace lispgped::host
