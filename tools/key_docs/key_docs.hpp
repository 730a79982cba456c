#pragma once

#include <string>
#include <string_view>

#include "lispgped/config/keys.hpp"

namespace lispgped::key_docs {

/// The whole JSON Schema.
std::string schema();
/// The manual's tables of keys, with their headings.
std::string key_tables();
/// The Markdown that the manual uses, as scdoc.
std::string to_scdoc(const std::string& markdown);

/// Its meaning with the range, choices and modes filled in. Throws if that leaves a keyword unexplained.
std::string description(const config::Key& key);

}  // namespace lispgped::key_docs
