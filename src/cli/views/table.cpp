#include "lispgped/cli/views/table.hpp"

#include <algorithm>

namespace lispgped::cli {
namespace {

constexpr std::size_t column_gap = 2;

std::size_t width_of(std::string_view text) {
    return std::ranges::count_if(printable(text), [](char octet) { return (octet & 0xc0) != 0x80; });
}

std::string draw_row(const std::vector<Column>& columns, const std::vector<std::size_t>& widths,
                     const Row& row) {
    std::string line;
    std::size_t spaces = 0;
    for (std::size_t at = 0; at < std::min(row.size(), columns.size()); ++at) {
        const std::size_t slack = widths[at] - width_of(row[at].text);
        if (columns[at].align == Align::right) spaces += slack;
        if (!row[at].text.empty()) {
            line.append(spaces, ' ').append(styled(row[at].text, row[at].style));
            spaces = 0;
        }
        spaces += column_gap + (columns[at].align == Align::left ? slack : 0);
    }
    return line + '\n';
}

}  // namespace

std::string draw_table(const std::vector<Column>& columns, const std::vector<Row>& rows) {
    Row headings;
    std::vector<std::size_t> widths;
    for (const Column& column : columns) {
        headings.emplace_back(std::string(column.heading), Style::bold);
        widths.push_back(column.heading.size());
    }
    for (const Row& row : rows) {
        for (std::size_t at = 0; at < std::min(row.size(), columns.size()); ++at) {
            widths[at] = std::max(widths[at], width_of(row[at].text));
        }
    }
    std::string text = draw_row(columns, widths, headings);
    for (const Row& row : rows) text += draw_row(columns, widths, row);
    return text;
}

}  // namespace lispgped::cli
