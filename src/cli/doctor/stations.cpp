#include <nlohmann/json.hpp>

#include "lispgped/cli/doctor/doctor.hpp"
#include "lispgped/plan/flaps.hpp"

namespace lispgped::cli {

void examine_stations(const Patient& patient, Findings& findings) {
    if (patient.daemon.is_null()) return;
    for (const Json& tunnel : patient.daemon.at("tunnels")) {
        for (const Json& flap : tunnel.value("flapping-macs", Json::array())) {
            const Json &peers = flap.at("peers"), &vid = flap.at("vid");
            findings.push_back(plan::flap_hazard(text_of(tunnel.at("name")),
                                                 {text_of(flap.at("mac")),
                                                  vid.is_null() ? 0 : vid.get<unsigned>(),
                                                  {text_of(peers.at(0)), text_of(peers.at(1))}}));
        }
    }
}

}  // namespace lispgped::cli
