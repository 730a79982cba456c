#include "lispgped/host/names/lookups.hpp"

#include <algorithm>
#include <utility>

namespace lispgped::host {
namespace {

using std::chrono::milliseconds;

// A record's lifetime is left to the resolver's cache: names are simply asked again.
constexpr milliseconds name_refresh{5000}, name_retry{1000}, least_time_for_a_name{5};
// Few enough for the socket buffers at both ends.
constexpr std::size_t names_in_a_batch = 64;
constexpr milliseconds between_batches{20};
// How long the other opinions defer to one that the C library has yet to give, or to renew.
constexpr milliseconds library_head_start{150}, library_patience{10'000};
constexpr milliseconds detours_hold{1000};

bool gives_address(const std::optional<NameAnswer>& answer) {
    return answer && answer->has_address();
}

bool repeats(const NameAnswer& part, const std::optional<NameAnswer>& whole) {
    return whole &&
           std::ranges::equal(part.families, whole->families,
                              [](const auto& now, const auto& before) { return !now || now == before; });
}

}  // namespace

void NameLookups::follow(const std::set<std::string>& names) {
    std::erase_if(names_, [&](const auto& entry) {
        return !names.contains(entry.first) && agenda_.erase({entry.second.next, entry.first}) != 0;
    });
    for (const std::string& text : names) {
        if (names_.try_emplace(text).second) agenda_.emplace(Clock::time_point{}, text);
    }
}

std::map<std::string, NameNews> NameLookups::turn(int wake_fd) {
    work_through_agenda();
    ask_detours();
    batches_.remove_if([](const DnsBatch& batch) { return batch.is_finished(); });

    milliseconds wait = news_.empty() ? std::chrono::hours(1) : milliseconds(0);
    if (!agenda_.empty()) {
        const auto next = std::max(agenda_.begin()->first, next_batch_);
        wait = std::clamp(std::chrono::ceil<milliseconds>(next - Clock::now()), milliseconds(0), wait);
    }
    std::vector<pollfd> sockets{{wake_fd, POLLIN, 0}, {library_.fd(), POLLIN, 0}};
    for (DnsBatch& batch : batches_) wait = std::min(wait, batch.watch(sockets));
    poll(sockets.data(), sockets.size(), static_cast<int>(wait.count()));

    for (DnsBatch& batch : batches_) batch.advance(sockets);
    for (const auto& [text, answer] : library_.take_answers()) hear(text, &Name::library, answer, true);
    return std::exchange(news_, {});
}

NameLookups::Clock::time_point NameLookups::due(const Name& name) const {
    if (!name.asked) return {};
    const milliseconds for_all = least_time_for_a_name * static_cast<long>(names_.size());
    return *name.asked + std::max(name.has_resolved ? name_refresh : name_retry, for_all);
}

void NameLookups::work_through_agenda() {
    const auto now = Clock::now();
    if (now < next_batch_ || agenda_.empty() || agenda_.begin()->first > now) return;
    next_batch_ = now + between_batches;
    sources_.refresh();
    std::vector<std::string> for_dns;
    while (!agenda_.empty() && agenda_.begin()->first <= now && for_dns.size() < names_in_a_batch) {
        const std::string text = agenda_.extract(agenda_.begin()).value().second;
        Name& name = names_.at(text);
        const bool is_new = !name.asked, is_due = due(name) <= now;
        if (is_due) name.asked = now;
        name.next = is_new ? now + library_head_start : due(name);
        agenda_.emplace(name.next, text);
        if (is_due && !sources_.is_plain()) ask_library(text, name);
        if (is_due && !name.direct.awaited_since) {
            name.direct.awaited_since = now;
            if (const auto listed = sources_.listed(text); listed || !sources_.uses_dns()) {
                hear(text, &Name::direct, listed.value_or(NameAnswer::of({})), true);
            } else {
                for_dns.push_back(text);
            }
        } else if (!name.has_resolved && !name.direct.answer && name.direct.awaited_since) {
            // After a restart the tunnel has its routes and no RLOC, and should not wait for a time-out.
            wanting_detour_.push_back(text);
        }
        review(text, name);
    }
    if (!for_dns.empty()) ask_dns(for_dns, &Name::direct, {});
}

void NameLookups::ask_library(const std::string& text, Name& name) {
    if (name.library.awaited_since) return;
    name.library.awaited_since = name.asked;
    using Lane = LibraryLookups::Lane;
    library_.ask(text, gives_address(name.library.answer) ? Lane::prompt : Lane::doubtful);
}

void NameLookups::ask_detours() {
    if (wanting_detour_.empty()) return;
    const auto now = Clock::now();
    if (now >= detours_expire_) {
        detours_expire_ = now + detours_hold;
        try {
            detours_ = find_detours();
        } catch (const std::exception&) {
            // Those of the last time are the best that we have.
        }
    }
    std::vector<std::string> texts;
    for (const std::string& text : std::exchange(wanting_detour_, {})) {
        const auto found = names_.find(text);
        if (found == names_.end() || found->second.detoured.awaited_since) continue;
        Name& name = found->second;
        if (detours_.empty()) {
            name.detoured = {};
            review(text, name);
            continue;
        }
        name.detoured.awaited_since = now;
        texts.push_back(text);
        if (texts.size() == names_in_a_batch) ask_dns(std::exchange(texts, {}), &Name::detoured, detours_);
    }
    if (!texts.empty()) ask_dns(texts, &Name::detoured, detours_);
}

void NameLookups::ask_dns(const std::vector<std::string>& texts, Opinion Name::*opinion,
                          std::vector<Detour> detours) {
    try {
        batches_.emplace_back(texts, std::move(detours),
                              [this, opinion](const std::string& text, const NameAnswer& answer,
                                              bool is_last) { hear(text, opinion, answer, is_last); });
    } catch (const std::exception& failure) {
        for (const std::string& text : texts) hear(text, opinion, {.failure = failure.what()}, true);
    }
}

void NameLookups::hear(const std::string& text, Opinion Name::*opinion, const NameAnswer& answer,
                       bool is_last) {
    const auto found = names_.find(text);
    if (found == names_.end() || !(found->second.*opinion).awaited_since) return;
    Name& name = found->second;
    if (!is_last && repeats(answer, (name.*opinion).answer)) return;
    (name.*opinion).answer = answer;
    if (is_last) (name.*opinion).awaited_since.reset();
    if (opinion == &Name::direct && seek_other_opinions(text, name, answer)) return;
    review(text, name);
}

// Returns whether judgement must wait for ask_detours().
bool NameLookups::seek_other_opinions(const std::string& text, Name& name, const NameAnswer& direct) {
    if (sources_.is_plain() && direct.has_address()) name.library = {};
    if (sources_.is_plain() && !direct.has_address()) ask_library(text, name);
    if (!direct.has_address() && !direct.is_definite()) {
        wanting_detour_.push_back(text);
        return true;
    }
    name.detoured = {};
    if (name.library.awaited_since && !name.library.answer) library_.hasten(text);
    return false;
}

std::optional<NameNews> NameLookups::judge(const Name& name) {
    const auto& [library, since] = name.library;
    const auto waited = since ? Clock::now() - *since : Clock::duration{};
    if (since && !library && waited < library_head_start) return std::nullopt;
    if (library && library->has_address() && waited < library_patience) {
        const bool is_fresh = !since && name.direct.answer && !name.direct.awaited_since;
        return NameNews{completed(*library, is_fresh ? *name.direct.answer : NameAnswer{}),
                        name.direct.answer.has_value()};
    }
    for (const Opinion* opinion : {&name.direct, &name.detoured}) {
        if (opinion->answer && opinion->answer->has_address())
            return NameNews{*opinion->answer, !opinion->awaited_since};
    }
    if (!name.direct.answer || (name.detoured.awaited_since && !name.detoured.answer)) return std::nullopt;
    const bool says_why = !name.direct.answer->failure.empty() || !library;
    return NameNews{{.failure = says_why ? name.direct.answer->failure : library->failure}, true};
}

void NameLookups::review(const std::string& text, Name& name) {
    const auto news = judge(name);
    if (!news || news == name.told) return;
    name.has_resolved |= news->answer.has_address();
    name.told = news;
    news_[text] = *news;
}

}  // namespace lispgped::host
