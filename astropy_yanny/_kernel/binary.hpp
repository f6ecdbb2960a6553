// Binary rows and pages of SDDS. Every length is checked against the bytes at hand.
#pragma once

#include "columns.hpp"

namespace kernel {

using Sizes = std::vector<int64_t>;  // of a row's values; 0 for a string

inline void copy_value(char* to, const char* from, int64_t size, bool swap) {
  if (swap) {
    std::reverse_copy(from, from + size, to);
  } else if (size == 8) {  // a constant size lets the compiler use a single move
    std::memcpy(to, from, 8);
  } else if (size == 4) {
    std::memcpy(to, from, 4);
  } else {
    std::memcpy(to, from, static_cast<size_t>(size));
  }
}

inline int64_t int32_at(const char* from, bool swap) {
  char bytes[4];
  copy_value(bytes, from, 4, swap);
  return load<std::int32_t>(bytes);
}

// Finds the ends of rows, looking only at the lengths of their strings.
class RowWalker {
 public:
  explicit RowWalker(const Sizes& sizes) {
    for (const int64_t size : sizes) {
      if (!size) gaps_.push_back(tail_);
      tail_ = size ? tail_ + size : 0;
    }
  }

  // Move past up to `limit` whole rows, and return their number.
  int64_t walk(const char* data, int64_t size, int64_t* position, int64_t limit,
               bool swap) const {
    if (gaps_.empty()) {
      const int64_t rows = tail_ ? std::min(limit, (size - *position) / tail_) : limit;
      *position += rows * tail_;
      return rows;
    }
    for (int64_t row = 0; row < limit; ++row) {
      int64_t at = *position;
      for (const int64_t gap : gaps_) {
        at += gap + 4;
        const int64_t length = at <= size ? int32_at(data + at - 4, swap) : -1;
        if (length < 0) return row;
        at += length;
      }
      if (at + tail_ > size) return row;
      *position = at + tail_;
    }
    return limit;
  }

 private:
  Sizes gaps_;        // the fixed bytes before each string
  int64_t tail_ = 0;  // and after the last
};

inline int64_t measure_rows(const char* data, int64_t size, int64_t* position,
                            int64_t limit, const Sizes& sizes, bool swap) {
  return RowWalker(sizes).walk(data, size, position, limit, swap);
}

// List each whole page's row count and the offsets of its parameters and its tables.
inline void walk_pages(const char* data, int64_t size, int64_t* position,
                       const Sizes& parameters, const std::vector<Sizes>& tables,
                       bool swap, std::vector<int64_t>& pages) {
  const RowWalker head(parameters);
  const std::vector<RowWalker> walkers(tables.begin(), tables.end());
  while (*position + 4 <= size) {
    const int64_t count = int32_at(data + *position, swap);
    int64_t at = *position + 4;
    if (count < 0 || !head.walk(data, size, &at, 1, swap)) return;
    const int64_t table_start = at;
    for (const RowWalker& walker : walkers) {
      if (walker.walk(data, size, &at, count, swap) < count) return;
    }
    pages.insert(pages.end(), {count, *position + 4, table_start});
    *position = at;
  }
}

// Convert runs of rows, turning each start into its run's end. False if one overruns.
inline bool unpack_rows(const char* data, int64_t size, int64_t* positions,
                        const int64_t* counts, int64_t runs, const Columns& columns,
                        bool swap) {
  int64_t row = 0;
  for (int64_t run = 0; run < runs; ++run) {
    int64_t at = positions[run];
    if (at < 0 || counts[run] < 0) return false;
    for (const int64_t stop = row + counts[run]; row < stop; ++row) {
      for (const Column& column : columns) {
        int64_t length = column.size;
        if (!length) {
          at += 4;
          length = at <= size ? int32_at(data + at - 4, swap) : -1;
        }
        if (length < 0 || at + length > size) return false;
        if (column.data && column.size) {
          copy_value(column.data + row * length, data + at, length,
                     swap && column.kind != 'V');
        } else if (column.data) {
          reinterpret_cast<Span*>(column.data)[row] = {at, length};
        }
        at += length;
      }
    }
    positions[run] = at;
  }
  return true;
}

// The room that pack_rows needs.
inline int64_t most_binary_bytes(const Columns& columns, int64_t rows) {
  int64_t row = 0;
  for (const Column& column : columns) row += column.width + (column.size ? 0 : 4);
  return rows * row;
}

inline int64_t pack_rows(char* const start, const Columns& columns, int64_t rows,
                         bool swap) {
  char* out = start;
  for (int64_t row = 0; row < rows; ++row) {
    for (const Column& column : columns) {
      const char* from = column.data + row * column.width;
      if (column.size) {
        copy_value(out, from, column.width, swap && column.kind != 'V');
        out += column.width;
        continue;
      }
      const auto length = static_cast<std::int32_t>(used_length(from, column.width));
      copy_value(out, reinterpret_cast<const char*>(&length), 4, swap);
      out += 4;
      for (std::int32_t at = 0; at < length; ++at) *out++ = from[at];
    }
  }
  return out - start;
}

}  // namespace kernel
