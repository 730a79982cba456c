#pragma once

#include <nlohmann/json_fwd.hpp>

#include <functional>

#include "lispgped/api/backend.hpp"
#include "lispgped/forward/tables/learned.hpp"
#include "lispgped/mapping/counters.hpp"

namespace lispgped::daemon {

/// The control plane on UDP 4342. For the control thread only.
class MappingService final : public api::MappingView {
public:
    /// Replaces all of a tunnel's learned mappings. It rebuilds that tunnel's table, so gather changes
    /// first. It does not call back into the service.
    using Publish = std::function<void(const std::string& tunnel, std::vector<forward::Mapping> mappings)>;

    /// Opens nothing, and does not call `backend` yet.
    MappingService(boost::asio::io_context& io, api::Backend& backend, Publish publish);
    /// `io` has stopped by then, and does not run again.
    ~MappingService() override;

    /// Opens the sockets that these settings need, or throws. What runs is not disturbed.
    /// A reload that fails later calls prepare() and commit() again with the old settings.
    void prepare(const config::Settings& settings);
    /// Takes up Backend::settings() and Backend::tables(), and closes the sockets that they do not need.
    /// Called after every prepare(), and again whenever names or the underlay change the configured
    /// locators. Does not fail.
    void commit();

    void ask(const forward::Query& query);

    bool is_open() const override;
    nlohmann::ordered_json rows() const override;
    std::size_t cache_size(const std::string& tunnel) const;
    std::size_t registered_eids() const override;
    const mapping::Counters& counters() const override;
    nlohmann::ordered_json counters_json() const override;
    void probe(const forward::Tunnel& tunnel, const forward::Peer& peer,
               std::function<void(nlohmann::ordered_json)> done) override;

private:
    class Engine;
    std::shared_ptr<Engine> engine_;
};

}  // namespace lispgped::daemon
