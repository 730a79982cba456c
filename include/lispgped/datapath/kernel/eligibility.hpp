#pragma once

#include <map>

#include "lispgped/config/shared.hpp"

namespace lispgped::datapath::kernel {

/// Which port the kernel takes, and which tunnels on it. A key counts as one that the kernel cannot enforce
/// until it is listed in eligibility.cpp.
class Eligibility {
public:
    /// Looks only at the tunnels that have changed.
    void judge(const config::Shared& settings);

    std::optional<std::uint16_t> port() const { return port_; }
    /// Why it stays with the daemon; empty if it need not.
    std::string obstacle(const config::Tunnel& tunnel) const;

private:
    struct Verdict {
        std::shared_ptr<const config::Tunnel> settings;
        std::string obstacle;
        /// It would be slower, or would not work, if the kernel had its port.
        bool needs_port = false;
    };

    static Verdict verdict_on(const std::shared_ptr<const config::Tunnel>& tunnel);

    std::map<std::string, Verdict> verdicts_;
    /// For each port, the first tunnel that needs it.
    std::map<std::uint16_t, std::string> holders_;
    std::map<std::pair<std::uint16_t, wire::Iid>, unsigned> iid_users_;
    std::optional<std::uint16_t> port_;
};

}  // namespace lispgped::datapath::kernel
