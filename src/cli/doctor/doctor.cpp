#include "lispgped/cli/doctor/doctor.hpp"

#include <fmt/core.h>
#include <nlohmann/json.hpp>
#include <unistd.h>

#include <algorithm>

#include "lispgped/cli/configuration.hpp"
#include "lispgped/cli/doctor/ipsec.hpp"
#include "lispgped/cli/doctor/running.hpp"
#include "lispgped/cli/views/terminal.hpp"
#include "lispgped/cli/views/units.hpp"

namespace lispgped::cli {
namespace {

constexpr std::array<const char*, 3> severity_names{"error", "warning", "note"};

/// Null if it does not answer. `hidden` then says whether one seems to be there all the same.
Json ask_overview(const std::string& socket, bool& hidden, Findings& findings) {
    bool connected = false;
    try {
        Connection connection({.socket = socket});
        connected = true;
        return connection.ask({.command = api::Command::show});
    } catch (const Failure& failure) {
        if (failure.status() == exit_usage) throw;
        hidden = connected || (access(socket.c_str(), W_OK) != 0 && errno == EACCES);
        if (!hidden) return nullptr;
        findings.push_back({connected ? Severity::error : Severity::note, "daemon", failure.what(),
                            connected
                                ? "look at its log, and restart it"
                                : "run doctor as root to have ports and the daemon's counters checked too"});
        return nullptr;
    }
}

void print_findings(const Findings& findings, const Patient& patient) {
    constexpr std::array styles{Style::bad, Style::warning, Style::bold};
    for (const Finding& finding : findings) {
        const auto rank = static_cast<std::size_t>(finding.severity);
        fmt::print("{}: {}\n  fix: {}\n", styled(severity_names[rank], styles[rank]),
                   printable(finding.problem), printable(finding.remedy));
    }
    const auto errors = std::ranges::count(findings, Severity::error, &Finding::severity);
    const auto warnings = std::ranges::count(findings, Severity::warning, &Finding::severity);
    const std::string tally = errors + warnings == 0 ? styled("No problems found.", Style::good)
                                                     : fmt::format("{}, {}.", counted(errors, "error"),
                                                                   counted(warnings, "warning"));
    const char* state = patient.daemon.is_null() ? " The daemon is not running." : " The daemon is running.";
    fmt::print("{}{}{}\n", findings.empty() ? "" : "\n", tally, patient.daemon_hidden ? "" : state);
}

Json findings_json(const Findings& findings, const Patient& patient) {
    Json list = Json::array();
    for (const Finding& finding : findings) {
        list.push_back({{"severity", severity_names[static_cast<std::size_t>(finding.severity)]},
                        {"check", finding.check},
                        {"problem", finding.problem},
                        {"fix", finding.remedy}});
    }
    return {{"daemon-answered", !patient.daemon.is_null()}, {"findings", list}};
}

}  // namespace

void examine_daemon(const Patient& patient, Findings& findings) {
    if (patient.daemon.is_null()) return;
    examine_paths(patient, findings);
    examine_joining(patient, findings);
    std::string others;
    for (const auto& [reason, count] : patient.daemon.at("drops").get_ref<const Json::object_t&>()) {
        if (count == 0) continue;
        if (reason == "zero-checksum") {
            findings.push_back(
                {Severity::warning, "zero-checksum",
                 "the daemon has refused " + counted(count, "IPv6 datagram") + " with a zero UDP checksum",
                 "\"lispgped capture\" names the sender; make it send checksums, or set local and "
                 "zero-checksum: {accept: true} for it"});
        } else if (reason == "socket-drop" && !is_policy_refusal(count)) {
            findings.push_back(
                {Severity::warning, "socket-buffers",
                 "the kernel has dropped " + counted(count, "datagram") + " at the daemon's sockets",
                 "if UdpRcvbufErrors rises in nstat, add daemon.workers or processor time, and in a "
                 "container raise net.core.rmem_max; if UdpInCsumErrors does, the path damages packets"});
        } else {
            others += fmt::format("{}{} {}", others.empty() ? "" : ", ", text_of(count), reason);
        }
    }
    if (others.empty()) return;
    findings.push_back({Severity::note, "drops", "the daemon has dropped packets: " + others,
                        "\"lispgped show drops --watch\" explains them, and shows whether they still rise"});
}

int doctor(const CommonOptions& common) {
    const auto settings = load_configuration(common.file);
    if (!settings) return exit_usage;
    Findings findings;
    bool hidden = false;
    const std::string socket = common.socket.value_or(settings->daemon.socket);
    const Json overview = ask_overview(socket, hidden, findings);
    const Patient patient{*settings, overview, hidden};

    examine_privileges(patient, findings);
    examine_ports(patient, findings);
    examine_sysctls(patient, examine_network(patient, findings), findings);
    if (!settings->tunnels.empty()) examine_socket_buffers(granted_socket_buffer(), geteuid() == 0, findings);
    examine_daemon(patient, findings);
    examine_stations(patient, findings);
    examine_next_hops(patient, findings);
    if (!overview.is_null()) {
        const AskAgain ask_again = [&] { return ask_overview(socket, hidden, findings); };

        examine_rising_drops(patient, ask_again, findings);
        examine_silence(patient, ask_again, findings);
    }
    examine_ipsec(patient, findings);
    examine_group_refusals(patient, findings);

    std::ranges::stable_sort(findings, {}, &Finding::severity);
    common.json ? print_json(findings_json(findings, patient)) : print_findings(findings, patient);
    return !findings.empty() && findings[0].severity == Severity::error ? exit_failed : exit_done;
}

}  // namespace lispgped::cli
