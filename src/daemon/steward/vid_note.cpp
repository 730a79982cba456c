#include "lispgped/daemon/steward/vid_note.hpp"

#include <fmt/core.h>
#include <sys/mman.h>
#include <unistd.h>

#include <sstream>

namespace lispgped::daemon {
namespace {

constexpr const char* vid_note_group = "bridge-vids";

}  // namespace

void leave_vid_note(host::DescriptorStore& store, const VidNote& note) {
    std::string text;
    for (const auto& [tunnel, vids] : note) {
        for (const auto& [vid, had] : vids) {
            text += fmt::format("{} {} {:d} {:d} {:d}\n", tunnel, wire::value(vid), had.has_value(),
                                had && had->is_untagged, had && had->is_native);
        }
    }
    if (text.empty()) return;
    const host::Descriptor file(memfd_create(vid_note_group, MFD_CLOEXEC));
    if (file && pwrite(file.get(), text.data(), text.size(), 0) == std::ssize(text))
        store.keep(vid_note_group, {file.get()});
}

VidNote take_vid_note(host::DescriptorStore& store) {
    const auto files = store.claim(vid_note_group);
    if (files.empty()) return {};
    store.forget(vid_note_group);
    std::string text(std::max<off_t>(lseek(files[0].get(), 0, SEEK_END), 0), '\0');
    if (pread(files[0].get(), text.data(), text.size(), 0) != std::ssize(text)) return {};

    VidNote note;
    std::istringstream lines(text);
    std::string tunnel;
    std::uint16_t vid = 0;
    bool had = false;
    for (plan::Bridge::Vlan vlan; lines >> tunnel >> vid >> had >> vlan.is_untagged >> vlan.is_native;)
        note[tunnel][static_cast<wire::Vid>(vid)] = had ? std::optional(vlan) : std::nullopt;
    return note;
}

}  // namespace lispgped::daemon
