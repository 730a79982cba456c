#pragma once

#include "lispgped/config/load.hpp"
#include "lispgped/forward/tables/table_builder.hpp"

namespace lispgped::test {

inline wire::IpAddress address(std::string_view text) {
    return wire::IpAddress::parse(text).value();
}

/// Tables on a host at 192.0.2.1, whose one link leads to every RLOC.
class Loader {
public:
    std::shared_ptr<const forward::Tables> load(std::string_view text, forward::Time now = {}) {
        config::Loaded loaded = config::load_text(text, "test.yaml");
        if (!loaded.settings) throw std::runtime_error(loaded.errors.at(0));
        settings_ = config::share(*loaded.settings, settings_);
        return tables_ = std::make_shared<forward::Tables>(builder_.build(settings_, {}, *tables_, now));
    }

    const forward::Way way{
        .link = 2, .link_name = "u", .source = address("192.0.2.1"), .mtu = 1500, .path_mtu = 1500};
    /// By RLOC and local address.
    std::map<std::pair<wire::IpAddress, std::optional<wire::IpAddress>>, std::shared_ptr<forward::Reach>>
        reaches;

private:
    config::Shared settings_;
    forward::TableBuilder builder_{
        1,
        0,
        {[](const auto&) { return std::vector<wire::IpAddress>{}; },
         [this](const auto&, const auto& rloc, const auto& local) {
             return reaches.try_emplace({rloc, local}, std::make_shared<forward::Reach>(way)).first->second;
         }}};
    std::shared_ptr<const forward::Tables> tables_ = std::make_shared<forward::Tables>();
};

}  // namespace lispgped::test
