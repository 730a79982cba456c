#pragma once

#include "lispgped/daemon/names/rloc_names.hpp"
