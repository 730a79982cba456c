#include "lispgped/api/reports/groups.hpp"

#include <nlohmann/json.hpp>

namespace lispgped::api {
namespace {

Json group_refusal_row(const forward::Tunnel& tunnel, const forward::Group& group) {
    const wire::GroupId last = group.state->last_refused;
    const forward::Group* source = tunnel.groups->by_id(last);
    return {{"tunnel", tunnel.name()},
            {"group", group.name},
            {"packets", group.state->refused.load()},
            {"last-source", source != nullptr ? Json(source->name) : Json()},
            {"last-source-id", value(last)}};
}

}  // namespace

Stream group_refusal_rows(std::shared_ptr<const forward::Tables> tables) {
    Commas commas;
    for (const forward::Tunnel& tunnel : tables->tunnels) {
        if (!tunnel.groups) continue;
        for (const forward::Group& group : tunnel.groups->all()) {
            if (group.state->refused != 0) co_yield commas.before(group_refusal_row(tunnel, group));
        }
    }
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
