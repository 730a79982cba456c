#include "lispgped/api/reports/groups.hpp"

#include <nlohmann/json.hpp>

namespace lispgped::api {
namespace {

Json group_refusal_row(const forward::Tunnel& tunnel, const forward::Group& group) {
    const wire::GroupId last = group.state->last_refused;
    const forward::Group* source = tunnel.groups->by_id(last);
    return {{"group", group.name},
            {"packets", group.state->refused.load()},
            {"last-source", source != nullptr ? Json(source->name) : Json()},
            {"last-source-id", value(last)}};
}

}  // namespace

Json report_group_refusals(const forward::Tunnel& tunnel) {
    constexpr std::size_t enough = 50;
    Json rows = Json::array();
    if (!tunnel.groups) return rows;
    for (const forward::Group& group : tunnel.groups->all()) {
        if (group.state->refused != 0) rows.push_back(group_refusal_row(tunnel, group));
        if (rows.size() == enough) break;
    }
    return rows;
}

Json report_membership(const forward::Tunnel& tunnel, const forward::Group* group) {
    Json fields{{"group", nullptr}, {"group-id", nullptr}, {"group-accepts", nullptr}};

    if (group == nullptr) return fields;
    fields["group"] = group->name;
    fields["group-id"] = value(group->id);
    if (!group->accepted) return fields;
    Json& names = fields["group-accepts"] = Json::array();
    for (const wire::GroupId id : *group->accepted) names.push_back(tunnel.groups->by_id(id)->name);
    return fields;
}

}  // namespace lispgped::api
