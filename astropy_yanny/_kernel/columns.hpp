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

// The length of a string that is padded with NULs and has none within it. Counting,
// unlike searching, has no branch to mispredict.
inline int64_t used_length(const char* text, int64_t width) {
  std::uint64_t length = 0;
  for (; width >= 4; width -= 4, text += 4) {
    const auto bytes = load<std::uint32_t>(text);
    // The top bit of each byte is set unless it is NUL; the product adds those up.
    const auto is_set = (((bytes & 0x7F7F7F7F) + 0x7F7F7F7F) | bytes) & 0x80808080;
    length += (is_set >> 7) * 0x01010101 >> 24;
  }
  if (width > 0) length += text[0] != 0;
  if (width > 1) length += text[1] != 0;
  if (width > 2) length += text[2] != 0;
  return static_cast<int64_t>(length);
}

// Most strings are so short that a call to memcpy costs more than the copy.
inline void copy_text(char* to, const char* from, int64_t length) {
  if (length >= 4 && length <= 8) {
    std::memcpy(to, from, 4);
    std::memcpy(to + length - 4, from + length - 4, 4);
  } else if (length > 0) {
    std::memcpy(to, from, static_cast<std::size_t>(length));
  }
}

// Find the longest length, and the sum of all.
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
    copy_text(out, data + spans[index].start, spans[index].length);
  }
}

// The longest of some UTF-32 strings, or -1 unless they are ASCII with no inner NUL.
inline int64_t ascii_length(const std::uint32_t* codes, int64_t count, int64_t width) {
  if (!width) return 0;
  // Narrow strings are taken many at a time, so that the loop can use vectors.
  const int64_t total = count * width, step = width * std::max<int64_t>(512 / width, 1);
  // For each place in a block: the bits of its codes, and of those that follow a NUL.
  std::vector<std::uint32_t> seen(step), after_nul(step);
  for (int64_t start = 0; start < total; start += step) {
    const std::uint32_t* const block = codes + start;
    const int64_t size = std::min(step, total - start);
    seen[0] |= block[0];
    for (int64_t at = 1; at < size; ++at) {
      seen[at] |= block[at];
      after_nul[at] |= block[at] & (0u - (block[at - 1] == 0));
    }
  }
  int64_t longest = 0;
  for (int64_t at = 0; at < step; ++at) {
    if (seen[at] > 127 || (after_nul[at] && at % width)) return -1;
    if (seen[at]) longest = std::max(longest, at % width + 1);
  }
  return longest;
}

// Copy the first `used` codes of each ASCII string to bytes.
inline void narrow(const std::uint32_t* codes, int64_t count, int64_t width, char* out,
                   int64_t used) {
  if (used == width) {  // then they are as one long string
    used = width = count * width;
    count = 1;
  }
  for (int64_t index = 0; index < count; ++index, codes += width, out += used) {
    for (int64_t at = 0; at < used; ++at) out[at] = static_cast<char>(codes[at]);
  }
}

}  // namespace kernel
