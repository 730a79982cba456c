#pragma once

#include "lispgped/forward/tables/tables.hpp"

namespace lispgped::plan {

/// An RLOC lies behind another tunnel if that one's prefix is the longest to cover it, and is neither wide
/// nor covers an RLOC of its own; or if `local` is an address of that tunnel. No RLOC of a cycle is nested.
forward::Nesting nesting_of(const forward::Tables& tables);

}  // namespace lispgped::plan
