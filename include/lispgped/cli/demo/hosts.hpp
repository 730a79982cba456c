#pragma once

#include <sys/types.h>

#include <chrono>
#include <string>
#include <vector>

#include "lispgped/cli/client.hpp"
#include "lispgped/host/descriptor.hpp"

// The demo's throwaway hosts. Their namespaces have no names, their files are on a private mount and
// their daemons die with this process, so nothing is left however it ends.
namespace lispgped::cli::demos {

/// How long anything may take before it counts as failed.
inline constexpr std::chrono::seconds patience{15};

/// Passes a system call's result on, or throws if that failed.
template <typename Result>
Result checked(Result result, const char* doing) {
    if (result < 0) host::fail(doing);
    return result;
}

/// Moves this process for good into namespaces of its own, with a switch for the hosts to share.
/// Call it before any thread is started.
void isolate();

/// A network namespace on the switch, and a `lispgped run` in it.
class Host {
public:
    static constexpr const char* underlay_device = "underlay";

    enum class Place : std::uint8_t { on_switch, behind_nat };

    /// Returns once the daemon is ready. `rloc` is in a /24; behind NAT it is the NAT's.
    Host(std::string name, const std::string& rloc, const std::string& configuration,
         Place place = Place::on_switch);
    Host(const Host&) = delete;
    Host& operator=(const Host&) = delete;
    ~Host();

    const std::string& name() const { return name_; }
    /// Calls on it time out.
    host::Descriptor socket(int family, int type, int protocol = 0) const;
    void write_configuration(const std::string& configuration) const;
    /// Runs a verb against the daemon, showing the command and its output. Throws if it fails.
    void command(const std::vector<std::string>& words) const;
    /// On standard error.
    void print_log() const;
    /// The daemon's report for `show VIEW --json`.
    Json show(const std::string& view) const;
    /// Throws unless the daemon ends with status 0.
    void stop();
    void restart(const std::string& configuration);

private:
    std::string path(const char* suffix) const;
    pid_t spawn(std::vector<std::string> words, int output) const;
    void start();

    std::string name_;
    host::Descriptor namespace_, nat_namespace_;
    pid_t daemon_ = 0;
};

// The underlay, in the calling thread's network namespace.

/// Hosts are cabled to it.
void add_switch();
/// A veth pair from the switch to a device called Host::underlay_device in the other namespace.
void add_cable(const std::string& port, int other_namespace);
/// Brings up loopback, and Host::underlay_device with this address.
void configure_underlay(const std::string& rloc);
/// Makes the namespace a home's router, whose switch is private and whose NAT picks ports at random.
void become_nat();
/// For a host on that switch.
void configure_private_underlay();

}  // namespace lispgped::cli::demos
