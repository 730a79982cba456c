#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "lispgped/cli/views/terminal.hpp"

namespace lispgped::cli {

enum class Align : std::uint8_t { left, right };

struct Column {
    std::string_view heading;
    Align align = Align::left;
};

struct Cell {
    Cell() = default;
    Cell(std::string content, Style look = Style::plain) : text(std::move(content)), style(look) {}

    std::string text;
    Style style = Style::plain;
};

/// A row may be shorter than the columns.
using Row = std::vector<Cell>;

/// Aligned lines under a heading. Every cell is made printable, and no line ends in a space.
std::string draw_table(const std::vector<Column>& columns, const std::vector<Row>& rows);

}  // namespace lispgped::cli
