#pragma once

#include "lispgped/cli/doctor/doctor.hpp"

namespace lispgped::cli {

/// What only a running daemon shows of IPsec: who sends in clear, and what was protected once.
void examine_ipsec(const Patient& patient, Findings& findings);

/// Whether cleartext that a policy of IPsec forbids accounts for most of these drops at our sockets.
bool is_policy_refusal(std::uint64_t socket_drops);

}  // namespace lispgped::cli
