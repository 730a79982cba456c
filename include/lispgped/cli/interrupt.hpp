#pragma once

namespace lispgped::cli {

/// From here on the first SIGINT, SIGTERM or SIGHUP only asks the verb to finish. A second ends it at once.
void catch_interrupts();
bool interrupted();

}  // namespace lispgped::cli
