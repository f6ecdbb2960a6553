// Text rows of both formats, to columns and back.
#pragma once

#include <charconv>
#include <string_view>
#include <unordered_map>

#include "columns.hpp"
#include "floats.hpp"

namespace kernel {

// What a byte means in a dialect; each has a table of 256 of these.
enum Class : unsigned char {
  SPACE = 1,
  COMMENT = 2,
  ODD_BARE = 4,
  ODD_QUOTED = 8,
  QUOTED = 16
};

inline bool is_blank(char byte) {
  return byte == ' ' || (byte >= '\t' && byte <= '\r' && byte != '\n');
}

inline void index_lines(const char* data, int64_t size, std::vector<int64_t>& starts,
                        std::vector<char>& leads) {
  const char* const end = data + size;
  for (const char* at = data; at < end;) {
    starts.push_back(at - data);
    while (at < end && is_blank(*at)) ++at;
    leads.push_back(at < end ? *at : '\n');
    const void* feed = std::memchr(at, '\n', static_cast<size_t>(end - at));
    at = feed ? static_cast<const char*>(feed) + 1 : end;
  }
  starts.push_back(size);
}

inline void first_words(const char* data, const int64_t* starts, int64_t count,
                        int64_t* indices, std::vector<Span>& words) {
  std::unordered_map<std::string_view, int64_t> known;
  std::string_view previous;
  for (int64_t line = 0; line < count; ++line) {
    const char *from = data + starts[line], *end = data + starts[line + 1];
    while (from < end && is_blank(*from)) ++from;
    const char* at = from;
    while (at < end && !is_blank(*at) && *at != '\n' && *at != '#' &&
           (at == from || (*at != '{' && *at != '"'))) {
      ++at;
    }
    const std::string_view word(from, static_cast<size_t>(at - from));
    if (line && word == previous) {
      indices[line] = indices[line - 1];
      continue;
    }
    const auto found = known.try_emplace(word, static_cast<int64_t>(words.size()));
    if (found.second) words.push_back({from - data, at - from});
    indices[line] = found.first->second;
    previous = word;
  }
}

// Reads one line. It gives up at anything that is not plain, and never guesses.
class RowParser {
 public:
  RowParser(const char* data, const unsigned char* classes)
      : data_(data), classes_(classes) {}

  bool parse(int64_t start, int64_t end, const Columns& columns, int64_t row) {
    const char* at = data_ + start;
    end_ = data_ + end;
    for (const Column& column : columns) {
      at = skip_space(at);
      if (!column.braced) {
        at = cell(at, column, row);
        if (!at || (at < end_ && !is(at, SPACE | COMMENT))) return false;
        continue;
      }
      if (at == end_ || *at++ != '{') return false;
      for (int64_t index = 0; index < column.cells; ++index) {
        at = cell(skip_space(at), column, row * column.cells + index);
        if (!at || at == end_ || !(is(at, SPACE) || *at == '}')) return false;
      }
      at = skip_space(at);
      if (at == end_ || *at++ != '}') return false;
    }
    at = skip_space(at);
    return at == end_ || is(at, COMMENT);
  }

 private:
  bool is(const char* at, int classes) const {
    return classes_[static_cast<unsigned char>(*at)] & classes;
  }

  const char* skip_space(const char* at) const {
    while (at < end_ && is(at, SPACE)) ++at;
    return at;
  }

  // Each of these returns the end of the value, or null.
  const char* cell(const char* at, const Column& column, int64_t index) const {
    if (at == end_) return nullptr;
    if (column.kind == 'S' || !column.data) return word(at, column, index);
    if (*at == '+' && end_ - at > 1 && at[1] != '-') ++at;
    char* out = column.data + index * column.size;
    if (column.kind == 'f') {
      return column.size == 8 ? parse_float(at, end_, reinterpret_cast<double*>(out))
                              : parse_float(at, end_, reinterpret_cast<float*>(out));
    }
    const bool is_signed = column.kind == 'i';
    switch (column.size) {
      case 2:
        return is_signed ? integer<std::int16_t>(at, out) : integer<std::uint16_t>(at, out);
      case 4:
        return is_signed ? integer<std::int32_t>(at, out) : integer<std::uint32_t>(at, out);
      default:
        return is_signed ? integer<std::int64_t>(at, out) : integer<std::uint64_t>(at, out);
    }
  }

  template <typename T>
  const char* integer(const char* at, char* out) const {
    const auto result = std::from_chars(at, end_, *reinterpret_cast<T*>(out));
    return result.ec == std::errc() ? result.ptr : nullptr;
  }

  const char* word(const char* from, const Column& column, int64_t index) const {
    const bool is_quoted = *from == '"';
    const char* at = from += is_quoted;
    if (is_quoted) {
      while (at < end_ && *at != '"' && !is(at, ODD_QUOTED)) ++at;
      if (at == end_ || *at != '"') return nullptr;
    } else {
      while (at < end_ && !is(at, SPACE | COMMENT | ODD_BARE)) ++at;
      if (at == from) return nullptr;
    }
    if (column.data) {
      if (column.size && at - from > column.size) return nullptr;
      reinterpret_cast<Span*>(column.data)[index] = {from - data_, at - from};
    }
    return at + is_quoted;
  }

  const char* data_;
  const unsigned char* classes_;
  const char* end_ = nullptr;
};

inline void parse_rows(const char* data, int64_t size, const int64_t* starts,
                       const int64_t* ends, int64_t count, const Columns& columns,
                       const unsigned char* classes, std::vector<int64_t>& unsure) {
  RowParser parser(data, classes);
  for (int64_t row = 0; row < count; ++row) {
    const bool is_inside = 0 <= starts[row] && starts[row] <= ends[row] && ends[row] <= size;
    if (!is_inside || !parser.parse(starts[row], ends[row], columns, row)) {
      unsure.push_back(row);
    }
  }
}

template <typename T>
inline char* format_integer(char* out, const char* from) {
  return std::to_chars(out, out + NUMBER_BYTES, load<T>(from)).ptr;
}

inline char* format_string(char* out, const char* from, const Column& column,
                           const unsigned char* classes) {
  const int64_t length = used_length(from, column.width);
  int found = length ? 0 : QUOTED;
  for (int64_t at = 0; at < length; ++at) {
    found |= classes[static_cast<unsigned char>(from[at])];
  }
  const bool needs_quotes = (found & QUOTED) && !column.verbatim;
  if (needs_quotes) *out++ = '"';
  for (int64_t at = 0; at < length; ++at) *out++ = from[at];
  if (needs_quotes) *out++ = '"';
  return out;
}

inline char* format_cell(char* out, const Column& column, int64_t index,
                         const unsigned char* classes) {
  const char* from = column.data + index * column.width;
  if (column.kind == 'S') return format_string(out, from, column, classes);
  if (column.kind == 'f') {
    return column.width == 8 ? format_float(out, load<double>(from))
                             : format_float(out, load<float>(from));
  }
  const bool is_signed = column.kind == 'i';
  switch (column.width) {
    case 2:
      return is_signed ? format_integer<std::int16_t>(out, from)
                       : format_integer<std::uint16_t>(out, from);
    case 4:
      return is_signed ? format_integer<std::int32_t>(out, from)
                       : format_integer<std::uint32_t>(out, from);
    default:
      return is_signed ? format_integer<std::int64_t>(out, from)
                       : format_integer<std::uint64_t>(out, from);
  }
}

// The room that format_rows needs.
inline int64_t most_text_bytes(const Columns& columns, int64_t rows, int64_t prefix) {
  int64_t row = prefix + 2;
  for (const Column& column : columns) {
    row += 3 + column.cells * (column.kind == 'S' ? column.width + 3 : NUMBER_BYTES);
  }
  return rows * row + SLACK_BYTES;
}

inline int64_t format_rows(char* const start, const Columns& columns, int64_t rows,
                           const char* prefix, int64_t prefix_size,
                           const unsigned char* classes) {
  char* out = start;
  for (int64_t row = 0; row < rows; ++row) {
    if (prefix_size) {
      std::memcpy(out, prefix, static_cast<size_t>(prefix_size));
      out += prefix_size;
      *out++ = ' ';
    }
    for (const Column& column : columns) {
      if (column.braced) *out++ = '{';
      for (int64_t index = 0; index < column.cells; ++index) {
        if (index) *out++ = ' ';
        out = format_cell(out, column, row * column.cells + index, classes);
      }
      if (column.braced) *out++ = '}';
      *out++ = ' ';
    }
    out[-1] = '\n';
  }
  return out - start;
}

}  // namespace kernel
