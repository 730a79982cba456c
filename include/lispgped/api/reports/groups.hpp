#pragma once

#include "lispgped/api/reports/report.hpp"

namespace lispgped::api {

/// A row for each group that has refused a packet.
Stream group_refusal_rows(std::shared_ptr<const forward::Tables> tables);

/// For `lookup`: the group's name, its id, and whom it accepts; all null without a group.
Json report_membership(const forward::Tunnel& tunnel, const forward::Group* group);

}  // namespace lispgped::api
