// Binary rows and pages of SDDS. Every length is checked against the bytes at hand.
#pragma once

#include <utility>

#include "columns.hpp"

namespace kernel {

using Sizes = std::vector<int64_t>;  // of a row's values; 0 for a string

// Rows are taken in blocks, column by column, which keeps the inner loops simple.
constexpr int64_t BLOCK_ROWS = 256;

inline std::int32_t in_order(std::int32_t value, bool swap) {
  char* bytes = reinterpret_cast<char*>(&value);
  if (swap) std::reverse(bytes, bytes + 4);
  return value;
}

inline int64_t int32_at(const char* from, bool swap) {
  return in_order(load<std::int32_t>(from), swap);
}

// Call `loop` with a function that copies one value of the column.
template <typename Loop>
inline void with_copier(const Column& column, bool swap, Loop loop) {
  const int64_t size = column.size;
  if (swap && column.kind != 'V') {
    loop([size](char* to, const char* from) { std::reverse_copy(from, from + size, to); });
  } else if (size == 8) {  // a constant size lets the compiler use a single move
    loop([](char* to, const char* from) { std::memcpy(to, from, 8); });
  } else if (size == 4) {
    loop([](char* to, const char* from) { std::memcpy(to, from, 4); });
  } else {
    loop([size](char* to, const char* from) { std::copy_n(from, size, to); });
  }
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
      const int64_t end = row_end(data, size, *position, swap);
      if (end < 0) return row;
      *position = end;
    }
    return limit;
  }

  // The end of the row that starts here, or -1 if it is not whole.
  int64_t row_end(const char* data, int64_t size, int64_t at, bool swap) const {
    for (const int64_t gap : gaps_) {
      at += gap + 4;
      const int64_t length = at <= size ? int32_at(data + at - 4, swap) : -1;
      if (length < 0) return -1;
      at += length;
    }
    return at + tail_ <= size ? at + tail_ : -1;
  }

 private:
  Sizes gaps_;        // the fixed bytes before each string
  int64_t tail_ = 0;  // the fixed bytes after the last string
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

// Convert some rows that are known to be whole, given where each starts.
inline void unpack_block(const char* data, int64_t* cursors, int64_t count, int64_t first,
                         const Columns& columns, bool swap) {
  int64_t ahead = 0;  // the fixed bytes passed so far, which the cursors leave out
  for (const Column& column : columns) {
    const int64_t size = column.size;
    const char* const from = data + ahead;
    if (!size) {
      Span* const spans = column.data ? reinterpret_cast<Span*>(column.data) + first : nullptr;
      for (int64_t row = 0; row < count; ++row) {
        const int64_t length = int32_at(from + cursors[row], swap);
        if (spans) spans[row] = {cursors[row] + ahead + 4, length};
        cursors[row] += length;
      }
    } else if (column.data) {
      char* const out = column.data + first * size;
      with_copier(column, swap, [=](auto copy) {
        for (int64_t row = 0; row < count; ++row) copy(out + row * size, from + cursors[row]);
      });
    }
    ahead += size ? size : 4;
  }
}

// Convert runs of rows, turning each start into its run's end. False if one overruns.
inline bool unpack_rows(const char* data, int64_t size, int64_t* positions,
                        const int64_t* counts, int64_t runs, const Columns& columns,
                        bool swap) {
  Sizes sizes;
  for (const Column& column : columns) sizes.push_back(column.size);
  const RowWalker walker(sizes);
  int64_t cursors[BLOCK_ROWS], held = 0, done = 0;  // rows in the block, and before it
  for (int64_t run = 0; run < runs; ++run) {
    int64_t at = positions[run];
    if (at < 0 || at > size || counts[run] < 0) return false;
    for (int64_t left = counts[run]; left; --left) {
      cursors[held++] = at;
      if ((at = walker.row_end(data, size, at, swap)) < 0) return false;
      if (held == BLOCK_ROWS) {
        unpack_block(data, cursors, held, done, columns, swap);
        done += std::exchange(held, 0);
      }
    }
    positions[run] = at;
  }
  if (held) unpack_block(data, cursors, held, done, columns, swap);
  return true;
}

// The room that pack_rows needs.
inline int64_t most_binary_bytes(const Columns& columns, int64_t rows) {
  int64_t row = 0;
  for (const Column& column : columns) row += column.width + (column.size ? 0 : 4);
  return rows * row;
}

// Write some rows, and return where they end. `lengths` is scratch space for the
// lengths of their strings.
inline char* pack_block(char* out, const Columns& columns, int64_t first, int64_t count,
                        std::vector<std::int32_t>& lengths, bool swap) {
  int64_t text_bytes[BLOCK_ROWS] = {}, fixed_bytes = 0;
  lengths.clear();
  for (const Column& column : columns) {
    fixed_bytes += column.size ? column.size : 4;
    for (int64_t row = 0; row < count && !column.size; ++row) {
      const char* text = column.data + (first + row) * column.width;
      lengths.push_back(static_cast<std::int32_t>(used_length(text, column.width)));
      text_bytes[row] += lengths.back();
    }
  }
  char* cursors[BLOCK_ROWS];
  for (int64_t row = 0; row < count; ++row) {
    cursors[row] = out;
    out += fixed_bytes + text_bytes[row];
  }
  const std::int32_t* length = lengths.data();
  int64_t ahead = 0;  // the fixed bytes passed so far, which the cursors leave out
  for (const Column& column : columns) {
    const int64_t width = column.width;
    const char* const from = column.data + first * width;
    if (column.size) {
      with_copier(column, swap, [=, &cursors](auto copy) {
        for (int64_t row = 0; row < count; ++row) copy(cursors[row] + ahead, from + row * width);
      });
    } else {
      for (int64_t row = 0; row < count; ++row, ++length) {
        store(cursors[row] + ahead, in_order(*length, swap));
        copy_text(cursors[row] + ahead + 4, from + row * width, *length);
        cursors[row] += *length;
      }
    }
    ahead += column.size ? column.size : 4;
  }
  return out;
}

inline int64_t pack_rows(char* const start, const Columns& columns, int64_t rows,
                         bool swap) {
  std::vector<std::int32_t> lengths;
  char* out = start;
  for (int64_t first = 0; first < rows; first += BLOCK_ROWS) {
    out = pack_block(out, columns, first, std::min(BLOCK_ROWS, rows - first), lengths, swap);
  }
  return out - start;
}

}  // namespace kernel
