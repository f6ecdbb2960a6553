// How the loops see a column, and what they share for strings.
#pragma once

#include <algorithm>
#include <cstdint>
#include <cstring>
#include <vector>

namespace kernel {

using std::int64_t;

// Where a string lies in the file's bytes.
struct Span {
  int64_t start;
  int64_t length;
};

struct Column {
  char kind;      // numpy's: 'i', 'u', 'f', 'V' or 'S'
  int64_t size;   // of a value in the file; 0 for a string of any length
  int64_t width;  // of a value in `data`
  int64_t cells;  // values in each row
  bool braced;    // an array, in text
  bool verbatim;  // strings that need no quotes added
  char* data;     // null to skip the column; Spans for strings that are being read
};

using Columns = std::vector<Column>;

template <typename T>
inline T load(const char* from) {
  T value;
  std::memcpy(&value, from, sizeof value);
  return value;
}

template <typename T>
inline void store(char* to, T value) {
  std::memcpy(to, &value, sizeof value);
}

// The length of a string that is padded with NULs.
inline int64_t used_length(const char* text, int64_t width) {
  while (width && !text[width - 1]) --width;
  return width;
}

inline void measure_spans(const Span* spans, int64_t count, int64_t* longest,
                          int64_t* total) {
  int64_t most = 0, sum = 0;
  for (int64_t index = 0; index < count; ++index) {
    most = std::max(most, spans[index].length);
    sum += spans[index].length;
  }
  *longest = most;
  *total = sum;
}

// Copy strings to a zeroed array of fixed width.
inline void gather_spans(const char* data, const Span* spans, int64_t count, char* out,
                         int64_t width) {
  for (int64_t index = 0; index < count; ++index, out += width) {
    const char* from = data + spans[index].start;
    for (int64_t at = 0; at < spans[index].length; ++at) out[at] = from[at];
  }
}

// The longest of some UTF-32 strings, or -1 unless they are ASCII with no inner NUL.
inline int64_t ascii_length(const std::uint32_t* codes, int64_t count, int64_t width) {
  int64_t longest = 0;
  for (int64_t index = 0; index < count; ++index, codes += width) {
    int64_t length = 0;
    std::uint32_t text = 0, padding = 0;
    while (length < width && codes[length]) text |= codes[length++];
    for (int64_t at = length; at < width; ++at) padding |= codes[at];
    if (text > 127 || padding) return -1;
    longest = std::max(longest, length);
  }
  return longest;
}

inline void narrow(const std::uint32_t* codes, int64_t count, int64_t width, char* out,
                   int64_t used) {
  for (int64_t index = 0; index < count; ++index, codes += width, out += used) {
    for (int64_t at = 0; at < used; ++at) out[at] = static_cast<char>(codes[at]);
  }
}

}  // namespace kernel
