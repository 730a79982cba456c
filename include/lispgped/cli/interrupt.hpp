#pragma once

namespace lispgped::cli {

/// From here on SIGINT, SIGTERM and SIGHUP only ask the verb to finish. Another, seconds later, ends it.
void catch_interrupts();
bool interrupted();

}  // namespace lispgped::cli
