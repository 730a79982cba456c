#include "lispgped/plan/next_hops.hpp"

#include <nlohmann/json.hpp>

#include "lispgped/cli/doctor/doctor.hpp"

namespace lispgped::cli {

void examine_next_hops(const Patient& patient, Findings& findings) {
    if (patient.daemon.is_null()) return;
    for (const Json& tunnel : patient.daemon.at("tunnels")) {
        for (const Json& fault : tunnel.value("next-hop-faults", Json::array())) {
            findings.push_back({Severity::warning, plan::next_hop_check, text_of(fault.at("problem")),
                                text_of(fault.at("fix"))});
        }
    }
}

}  // namespace lispgped::cli
