#pragma once

#include <cstdint>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>
#include <vector>

#include "lispgped/dissect/dissect.hpp"
#include "lispgped/wire/data/dialect.hpp"

// One function for each verb. Each returns the exit status, or throws: main prints the exception's
// text and exits with a Failure's status, or with exit_failed for any other exception.
namespace lispgped::cli {

inline constexpr int exit_done = 0;
inline constexpr int exit_failed = 1;
/// Wrong usage or an invalid configuration.
inline constexpr int exit_usage = 2;
inline constexpr int exit_unreachable = 3;

class Failure : public std::runtime_error {
public:
    Failure(int status, const std::string& message) : std::runtime_error(message), status_(status) {}
    int status() const { return status_; }

private:
    int status_;
};

/// What several verbs take.
struct CommonOptions {
    /// None: the configuration's where the verb reads one, otherwise the default.
    std::optional<std::string> socket;
    std::string file;
    bool json = false;
};

struct ShowOptions {
    /// Empty: the overview.
    std::string view;
    /// Empty: all.
    std::string tunnel, peer;
    bool watch = false;
};

struct LookupOptions {
    std::string tunnel;
    std::string address;
    std::string source;
};

struct ProbeOptions {
    std::string tunnel;
    std::string peer;
};

struct CaptureOptions {
    /// Empty: every tunnel.
    std::string tunnel;
    /// A pcapng file, or - for standard output. Empty: text.
    std::string output;
    /// 0: until interrupted.
    std::uint64_t count = 0;
};

struct DecodeOptions {
    std::string file;
    dissect::Options reading;
};

struct ExportOptions {
    /// "swanctl" or "nftables".
    std::string format;
    bool certificates = false;
    /// Empty: the address that IKE is sent from.
    std::string identity;
};

int run(const CommonOptions& common, const std::string& version);
int check(const CommonOptions& common);
int show(const CommonOptions& common, const ShowOptions& options);
int reload(const CommonOptions& common);
int probe(const CommonOptions& common, const ProbeOptions& options);
int lookup(const CommonOptions& common, const LookupOptions& options);
int capture(const CommonOptions& common, const CaptureOptions& options);
int decode(const CommonOptions& common, const DecodeOptions& options);
int doctor(const CommonOptions& common);
int export_file(const CommonOptions& common, const ExportOptions& options);
/// `scenario` is empty or "mapping".
int demo(std::string_view scenario);

}  // namespace lispgped::cli
