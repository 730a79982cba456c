#include "lispgped/host/systemd.hpp"

#include <fmt/core.h>
#include <systemd/sd-bus.h>
#include <systemd/sd-daemon.h>
#include <unistd.h>

#include <algorithm>
#include <charconv>
#include <cstdlib>
#include <memory>
#include <system_error>

namespace lispgped::host {
namespace {

constexpr std::uint64_t systemd_patience_us = 2'000'000;
constexpr std::size_t largest_group = 1024;
// These have the names that release 0.1.0 knows, so a host of ordinary size can go back to it by a restart.
constexpr std::size_t most_descriptors_lent = 256;
constexpr std::string_view shelf_prefix = "shelf-";

// A shell or a test started from some service inherits its variables, but is not that service.
bool is_service_main_process() {
    const char* pid = std::getenv("SYSTEMD_EXEC_PID");
    return std::getenv("NOTIFY_SOCKET") != nullptr && std::getenv("INVOCATION_ID") != nullptr &&
           (pid == nullptr || pid == std::to_string(getpid()));
}

std::string stored_name(const std::string& group, std::size_t index) {
    return fmt::format("{}#{}", group, index);
}

void set_watchdog_period(std::chrono::microseconds period) {
    sd_notifyf(0, "WATCHDOG_USEC=%lld", static_cast<long long>(period.count()));
}

// The type of the job that systemd has for our unit: empty for none, and none if it cannot be asked.
std::optional<std::string> unit_job_type() {
    sd_bus* opened = nullptr;
    if (sd_bus_open_system(&opened) < 0) return std::nullopt;
    const std::unique_ptr<sd_bus, decltype(&sd_bus_close_unref)> bus(opened, sd_bus_close_unref);
    sd_bus_set_method_call_timeout(opened, systemd_patience_us);

    constexpr const char* manager = "org.freedesktop.systemd1";
    sd_bus_message* reply = nullptr;
    if (sd_bus_get_property(opened, manager, "/org/freedesktop/systemd1/unit/self",
                            "org.freedesktop.systemd1.Unit", "Job", nullptr, &reply, "(uo)") < 0) {
        return std::nullopt;
    }
    const std::unique_ptr<sd_bus_message, decltype(&sd_bus_message_unref)> reply_owner(reply,
                                                                                       sd_bus_message_unref);
    std::uint32_t id = 0;
    const char* path = nullptr;
    if (sd_bus_message_read(reply, "(uo)", &id, &path) < 0) return std::nullopt;
    if (id == 0) return "";
    char* type = nullptr;
    if (sd_bus_get_property_string(opened, manager, path, "org.freedesktop.systemd1.Job", "JobType", nullptr,
                                   &type) < 0) {
        return std::nullopt;
    }
    const std::unique_ptr<char, decltype(&std::free)> type_owner(type, std::free);
    return type;
}

}  // namespace

void notify_systemd(const std::string& state) {
    sd_notify(0, state.c_str());
}

std::optional<std::chrono::microseconds> watchdog_period() {
    std::uint64_t period = 0;
    if (sd_watchdog_enabled(0, &period) <= 0) return std::nullopt;
    return std::chrono::microseconds(period);
}

WatchdogGrace::WatchdogGrace(std::chrono::microseconds patience) {
    if (period_) set_watchdog_period(std::max(*period_, patience));
}

WatchdogGrace::~WatchdogGrace() {
    if (period_) set_watchdog_period(*period_);
}

bool is_being_restarted() {
    const auto type = unit_job_type();
    return !type || type->ends_with("restart");
}

DescriptorStore::DescriptorStore() : available_(is_service_main_process()) {
    char** names = nullptr;
    const int count = sd_listen_fds_with_names(1, &names);
    for (int place = 0; place < count; ++place) {
        Descriptor descriptor(SD_LISTEN_FDS_START + place);
        const std::string name = names[place];
        std::free(names[place]);
        const std::size_t mark = name.rfind('#');
        if (mark == std::string::npos) continue;
        std::size_t index = largest_group;
        std::from_chars(name.data() + mark + 1, name.data() + name.size(), index);
        if (index >= largest_group) continue;
        auto& group = inherited_[name.substr(0, mark)];
        group.resize(std::max(group.size(), index + 1));
        group[index] = std::move(descriptor);
    }
    std::free(names);
    for (const auto& [group, descriptors] : inherited_) {
        lent_[group] = descriptors.size();
        lent_count_ += descriptors.size();
    }
    take_over_shelves();
}

void DescriptorStore::take_over_shelves() {
    for (const std::string& name : unclaimed()) {
        if (!name.starts_with(shelf_prefix)) continue;
        std::vector<Descriptor> ends = claim(name);
        if (ends.size() != 2) {
            forget(name);
            continue;
        }
        std::vector<Shelf::Group> groups;
        if (shelves_.try_emplace(name, std::move(ends), groups).first->second.has_room())
            shelves_with_room_.insert(name);
        for (Shelf::Group& group : groups) {
            shelf_of_[group.name] = name;
            inherited_[group.name] = std::move(group.descriptors);
        }
    }
}

std::vector<Descriptor> DescriptorStore::claim(const std::string& group) {
    auto node = inherited_.extract(group);
    if (!node || !std::ranges::all_of(node.mapped(), &Descriptor::operator bool)) return {};
    return std::move(node.mapped());
}

std::vector<std::string> DescriptorStore::unclaimed() const {
    std::vector<std::string> groups;
    groups.reserve(inherited_.size());
    for (const auto& [group, descriptors] : inherited_) groups.push_back(group);
    return groups;
}

bool DescriptorStore::keep(const std::string& group, const std::vector<int>& descriptors) {
    if (!available_) return true;
    withdraw(group);
    if (lent_count_ + descriptors.size() > most_descriptors_lent) return shelve(group, descriptors);
    lend(group, descriptors);
    return true;
}

void DescriptorStore::forget(const std::string& group) {
    if (withdraw(group)) sd_notify_barrier(0, systemd_patience_us);
}

void DescriptorStore::lend(const std::string& group, const std::vector<int>& descriptors) {
    for (std::size_t index = 0; index < descriptors.size(); ++index) {
        const std::string state = "FDSTORE=1\nFDPOLL=0\nFDNAME=" + stored_name(group, index);
        sd_pid_notify_with_fds(0, 0, state.c_str(), &descriptors[index], 1);
    }
    lent_[group] = descriptors.size();
    lent_count_ += descriptors.size();
}

bool DescriptorStore::shelve(const std::string& group, const std::vector<int>& descriptors) {
    for (std::size_t number = shelves_.size(); shelves_with_room_.empty(); ++number) {
        const std::string name = fmt::format("{}{}", shelf_prefix, number);
        if (shelves_.contains(name)) continue;
        try {
            lend(name, shelves_[name].ends());
        } catch (const std::system_error&) {
            return false;
        }
        shelves_with_room_.insert(name);
    }
    const std::string name = *shelves_with_room_.begin();
    Shelf& shelf = shelves_.at(name);
    if (!shelf.put(group, descriptors)) return false;
    shelf_of_[group] = name;
    if (!shelf.has_room()) shelves_with_room_.erase(name);
    return true;
}

bool DescriptorStore::withdraw(const std::string& group) {
    inherited_.erase(group);
    if (const auto shelved = shelf_of_.extract(group)) {
        shelves_.at(shelved.mapped()).remove(group);
        shelves_with_room_.insert(shelved.mapped());
    }
    const auto lent = lent_.extract(group);
    if (!lent) return false;
    for (std::size_t index = 0; index < lent.mapped(); ++index)
        notify_systemd("FDSTOREREMOVE=1\nFDNAME=" + stored_name(group, index));
    lent_count_ -= lent.mapped();
    return true;
}

}  // namespace lispgped::host
