#pragma once

#include "lispgped/api/control/protocol.hpp"
#include "lispgped/forward/tables/contact.hpp"

namespace lispgped::api {

/// To a peer's row.
void add_contact(Json& row, const forward::Contact& contact);

}  // namespace lispgped::api
