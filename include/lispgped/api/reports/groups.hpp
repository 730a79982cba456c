#pragma once

#include "lispgped/api/reports/report.hpp"

namespace lispgped::api {

/// A row for each group that has refused a packet.
Stream group_refusal_rows(std::shared_ptr<const forward::Tables> tables);

/// For `lookup`: the group that has this IP or MAC address as a member, its id, and whom it accepts.
Json report_membership(const forward::Tunnel& tunnel, std::string_view address);

}  // namespace lispgped::api
