#pragma once

#include "lispgped/api/reports/report.hpp"

namespace lispgped::api {

/// A row for each of the first few groups that have refused a packet. Metrics have them all.
Json report_group_refusals(const forward::Tunnel& tunnel);

/// For `lookup`: the group's name, its id, and whom it accepts; all null without a group.
Json report_membership(const forward::Tunnel& tunnel, const forward::Group* group);

}  // namespace lispgped::api
