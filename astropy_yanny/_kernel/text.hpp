// Text rows of both formats, to columns and back.
#pragma once

#include <charconv>
#include <string>
#include <string_view>
#include <unordered_map>

#include "columns.hpp"
#include "decimals.hpp"
#include "floats.hpp"

namespace kernel {

// What a byte means in a dialect; each has a table of 256 of these.
enum Class : unsigned char {
  SPACE = 1,
  COMMENT = 2,  // or the line feed: no more values follow
  ODD_BARE = 4,
  ODD_QUOTED = 8,  // or the closing quote, or the line feed
  QUOTED = 16
};

inline bool is_blank(char byte) {
  return byte == ' ' || (byte >= '\t' && byte <= '\r' && byte != '\n');
}

// List each line's start, then the end of the data; and each line's first visible byte.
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

// List the distinct first words of the lines, and give each line its word's index.
inline void first_words(const char* data, const int64_t* starts, int64_t count,
                        int64_t* indices, std::vector<Span>& words) {
  std::unordered_map<std::string_view, int64_t> known;
  std::string_view previous;
  for (int64_t line = 0; line < count; ++line) {
#ifdef __GNUC__  // the starts of long lines lie too far apart for the processor to guess
    if (line + 16 < count) __builtin_prefetch(data + starts[line + 16]);
#endif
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
//
// The line must end in a line feed, which stops every loop, and padding must follow it.
struct RowParser {
  const unsigned char* classes;
  const char* start;
  const char* end;  // the line feed
  int64_t offset;   // of the start in the file's bytes

  KERNEL_INLINE bool parse(const Columns& columns, int64_t row) const {
    const char* at = skip_space(start);
    for (const Column& column : columns) {
      const bool braced = column.braced;
      if (braced && *at != '{') return false;
      at = braced ? skip_space(at + 1) : at;
      for (int64_t index = row * column.cells, stop = index + column.cells; index < stop;
           ++index) {
        if (!(at = cell(at, column, index))) return false;
        if (is(at, SPACE)) {
          at = skip_space(at + 1);
        } else if (!is(at, COMMENT) && !(braced && *at == '}')) {
          return false;
        }
      }
      if (braced && *at != '}') return false;
      at = braced ? skip_space(at + 1) : at;
    }
    return is(at, COMMENT);
  }

  KERNEL_INLINE bool is(const char* at, int wanted) const {
    return classes[static_cast<unsigned char>(*at)] & wanted;
  }

  KERNEL_INLINE const char* skip_space(const char* at) const {
    while (is(at, SPACE)) ++at;
    return at;
  }

  // `cell`, `number` and `word` store one value. They return its end, or null to give up.
  KERNEL_INLINE const char* cell(const char* at, const Column& column,
                                 int64_t index) const {
    if (!column.data) return word(at, column, index);
    // The kind and the size are joined into one number, to switch on both.
    switch (column.kind << 4 | column.size) {
      case 'f' << 4 | 8: return number<double>(at, column, index);
      case 'f' << 4 | 4: return number<float>(at, column, index);
      case 'i' << 4 | 2: return number<std::int16_t>(at, column, index);
      case 'i' << 4 | 4: return number<std::int32_t>(at, column, index);
      case 'i' << 4 | 8: return number<std::int64_t>(at, column, index);
      case 'u' << 4 | 2: return number<std::uint16_t>(at, column, index);
      case 'u' << 4 | 4: return number<std::uint32_t>(at, column, index);
      case 'u' << 4 | 8: return number<std::uint64_t>(at, column, index);
      default: return column.kind == 'S' ? word(at, column, index) : nullptr;
    }
  }

  template <typename T>
  KERNEL_INLINE const char* number(const char* at, const Column& column,
                                   int64_t index) const {
    T* const value = reinterpret_cast<T*>(column.data) + index;
    if constexpr (std::is_integral_v<T>) {
      if (const char* stop = short_integer(at, value)) return stop;
      const auto result = std::from_chars(after_plus(at), end, *value);
      return result.ec == std::errc() ? result.ptr : nullptr;
    } else {
      if (const char* stop = short_decimal(at, value)) return stop;
      return parse_float(after_plus(at), end, value);
    }
  }

  // from_chars takes no plus sign. One before a minus is kept, so that it fails.
  static const char* after_plus(const char* at) { return at + (*at == '+' && at[1] != '-'); }

  KERNEL_INLINE const char* word(const char* from, const Column& column,
                                 int64_t index) const {
    const bool is_quoted = *from == '"';
    const char* at = from += is_quoted;
    if (is_quoted) {
      while (!is(at, ODD_QUOTED)) ++at;
      if (*at != '"') return nullptr;
    } else {
      while (!is(at, SPACE | COMMENT | ODD_BARE)) ++at;
      if (at == from) return nullptr;
    }
    if (column.data) {
      if (column.size && at - from > column.size) return nullptr;
      reinterpret_cast<Span*>(column.data)[index] = {from - start + offset, at - from};
    }
    return at + is_quoted;
  }
};

// Convert lines to columns, and list in `unsure` the rows that were given up.
inline void parse_rows(const char* data, int64_t size, const int64_t* starts,
                       const int64_t* ends, int64_t count, const Columns& columns,
                       const unsigned char* classes, std::vector<int64_t>& unsure) {
  constexpr int64_t PADDING = 8;
  std::string padded;
  for (int64_t row = 0; row < count; ++row) {
    const int64_t start = starts[row], length = ends[row] - start;
    if (start < 0 || length <= 0 || ends[row] > size || data[ends[row] - 1] != '\n') {
      unsure.push_back(row);
      continue;
    }
    const char* line = data + start;
    if (ends[row] + PADDING > size) {
      line = padded.assign(line, length).append(PADDING, '\n').data();
    }
    if (!RowParser{classes, line, line + length - 1, start}.parse(columns, row)) {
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
  int classes_seen = length ? 0 : QUOTED;  // an empty string needs quotes too
  for (int64_t at = 0; at < length; ++at) {
    classes_seen |= classes[static_cast<unsigned char>(from[at])];
  }
  const bool needs_quotes = (classes_seen & QUOTED) && !column.verbatim;
  if (needs_quotes) *out++ = '"';
  copy_text(out, from, length);
  out += length;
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
