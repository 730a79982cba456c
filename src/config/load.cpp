#include "lispgped/config/load.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <iterator>

#include "lispgped/config/limits.hpp"
#include "lispgped/config/readers/readers.hpp"
#include "lispgped/config/text/drop_ins.hpp"
#include "lispgped/config/text/file.hpp"
#include "lispgped/config/text/typography.hpp"
#include "lispgped/config/text/unicode.hpp"
#include "lispgped/config/units.hpp"

namespace lispgped::config {
namespace {

Settings read_settings(const Field& root) {
    Settings settings;
    if (root.is_empty()) {
        root.error("the file is empty; it needs tunnels or a map-server");
        return settings;
    }

    const ErrorWatch watch(root);
    const Section section(root, "file");
    if (const auto version = section.find("version"); version && !version->is("1")) {
        version->expected("1, the only version that this release reads");
    }
    if (const auto daemon = section.find("daemon")) settings.daemon = read_daemon(*daemon);
    section.read_optional("map-server", settings.map_server, read_map_server);

    std::vector<TunnelDraft> drafts;
    const auto tunnels = section.find("tunnels");
    if (tunnels) {
        for (const auto& entry : named_entries(*tunnels, "tunnel")) {
            drafts.push_back(read_tunnel(entry));
        }
    }
    check_clashes(drafts, settings.map_server.has_value());
    if (drafts.empty() && !settings.map_server && watch.clean()) {
        tunnels.value_or(root).error("there is nothing to run; the file needs tunnels or a map-server");
    }
    for (auto& draft : drafts) settings.tunnels.push_back(std::move(draft.tunnel));
    return settings;
}

/// Gathers a file and its drop-ins.
class Loader {
public:
    void add_file(const std::string& path, Pipes pipes) {
        const auto content = read_file(path, limits::file_octets, pipes);
        content.failure.empty() ? add_text(content.octets, path) : refuse(path, content.failure);
    }

    Loader& add_with_drop_ins(const std::string& file) {
        add_file(file, Pipes::allowed);
        if (!loaded_.errors.empty()) return *this;
        DropIns found = find_drop_ins(file);
        loaded_ = {.errors = std::move(found.errors),
                   .warnings = std::move(found.warnings),
                   .drop_ins = found.paths.size()};
        for (const std::string& path : found.paths) {
            const bool has_room = octets_ <= limits::file_octets && document_.values <= limits::values;
            if (has_room && loaded_.errors.size() < limits::diagnostics) add_file(path, Pipes::refused);
        }
        return *this;
    }

    void add_text(std::string_view text, const std::string& path) {
        octets_ += text.size();
        if (octets_ > limits::file_octets) {
            return refuse(path, fmt::format("{}it is larger than the limit of {}",
                                            octets_ > text.size() ? "with the files before it, " : "",
                                            format_size(limits::file_octets)));
        }
        Findings errors;
        auto plain = to_plain_utf8(text);
        check_typography(plain, errors);
        const Offset start = sources_.add(path, plain);
        const std::size_t known = document_.roots.size();
        if (errors.count() == 0) parse_into(document_, plain, start, errors);
        if (errors.count() == 0 && document_.roots.size() > known &&
            document_.roots.back().kind != Node::Kind::map) {
            // Not repeated in the message: it may be a key file that was named by mistake.
            const Node& root = document_.roots.back();
            errors.add(root.offset - start, "",
                       "this is not a configuration: expected keys such as tunnels and map-server");
        }
        diagnostics_.errors.add_all(errors, start);
    }

    Loaded finish(Credentials credentials) {
        if (loaded_.errors.empty() && diagnostics_.errors.count() == 0) {
            Reader reader(document_, sources_, credentials, diagnostics_);
            loaded_.settings = read_settings(reader.root());
        }
        if (diagnostics_.errors.count() > 0) loaded_.settings.reset();
        std::ranges::move(diagnostics_.errors.lines(sources_), std::back_inserter(loaded_.errors));
        std::ranges::move(diagnostics_.warnings.lines(sources_), std::back_inserter(loaded_.warnings));
        return std::move(loaded_);
    }

private:
    void refuse(const std::string& path, std::string_view why) {
        loaded_.errors.push_back(fmt::format("{}: cannot read the file: {}", printable(path, 4096), why));
    }

    Sources sources_;
    Document document_;
    Diagnostics diagnostics_;
    std::size_t octets_ = 0;
    Loaded loaded_;
};

}  // namespace

Loaded load_file(const std::string& path, Credentials credentials) {
    return Loader().add_with_drop_ins(path).finish(credentials);
}

void load_file(const std::string& path, const std::function<void(Loaded)>& use) {
    use(Loader().add_with_drop_ins(path).finish(Credentials::needed));
}

Loaded load_text(std::string_view text, const std::string& path) {
    Loader loader;
    loader.add_text(text, path);
    return loader.finish(Credentials::needed);
}

}  // namespace lispgped::config
