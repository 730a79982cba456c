// The fast path. It calls no helper that is reserved for GPL programs, and so declares no licence.
#include "inbound.h"
#include "outbound.h"
