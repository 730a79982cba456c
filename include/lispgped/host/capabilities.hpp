#pragma once

namespace lispgped::host {

/// Gives up CAP_BPF and CAP_NET_RAW for good, in the calling thread and those that it then starts. Only a
/// process that was granted CAP_BPF, and is not root in full, is taken to have them for the fast path alone.
/// With LISPGPED_KEEP_NET_RAW set, it keeps that one.
void drop_fast_path_capabilities();

}  // namespace lispgped::host
