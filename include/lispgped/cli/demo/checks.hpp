#pragma once

#include <functional>

#include "lispgped/cli/demo/traffic.hpp"

// What the demo's scenarios are made of.
namespace lispgped::cli::demos {

/// Ends the demo at the first check that fails, since the later ones build on it.
class Checks {
public:
    explicit Checks(std::vector<Host*> hosts) : hosts_(std::move(hosts)) {}

    void add(Host& host) { hosts_.push_back(&host); }
    /// `action` returns what it saw, or throws.
    void operator()(const std::string& what, const std::function<std::string()>& action);
    void finish();

private:
    std::vector<Host*> hosts_;
    unsigned passed_ = 0;
};

void heading(const std::string& text);
void show_configuration(const std::string& name, const std::string& configuration);
std::string pinged(const Host& from, const std::string& source, const std::string& destination);
std::string transferred(const Host& from, const Host& to, const std::string& address);

void two_sites();
void mapped_sites();
void sites_from_anywhere();

}  // namespace lispgped::cli::demos
