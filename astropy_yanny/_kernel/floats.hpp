// Floats to and from text: correctly rounded, whatever the locale.
//
// Text has the layout of Python's repr(), so that both codecs write the same bytes.
#pragma once

#include <Python.h>

#include <charconv>
#include <cmath>
#include <cstring>
#include <type_traits>

#include "columns.hpp"

namespace kernel {

// The most that a number takes as text, with room for the copies below to overshoot.
constexpr int64_t NUMBER_BYTES = 26;
constexpr int64_t SLACK_BYTES = 64;

template <typename T>
inline char* format_special(char* out, T value) {
  if (std::signbit(value)) *out++ = '-';
  std::memcpy(out, std::isnan(value) ? "nan" : "inf", 3);
  return out + 3;
}

#if defined(__cpp_lib_to_chars) && !defined(ASTROPY_YANNY_NO_CHARCONV)

constexpr bool HAS_CHARCONV = true;

// Return the end of the number, or null if it is not one or is out of range.
template <typename T>
inline const char* parse_float(const char* from, const char* end, T* value) {
  const auto result = std::from_chars(from, end, *value);
  return result.ec == std::errc() ? result.ptr : nullptr;
}

template <typename T>
inline char* format_float(char* out, T value) {
  if (!std::isfinite(value)) return format_special(out, value);
  if constexpr (std::is_same_v<T, float>) {
    // Other readers go by way of a double. Of all floats, only for this one does the
    // shortest text then round to a neighbour.
    if (std::fabs(value) == 7.038531e-26f) return format_float<double>(out, value);
  }
  *out = '-';
  out += std::signbit(value);
  char text[64] = {};  // as d.ddde+xx
  const char* end =
      std::to_chars(text, text + 32, std::fabs(value), std::chars_format::scientific).ptr;
  int exponent = 100;
  if (end[-4] == 'e') {
    exponent = (end[-2] - '0') * 10 + (end[-1] - '0');
    if (end[-3] == '-') exponent = -exponent;
  }
  if (exponent < -4 || exponent >= 16) {
    std::memcpy(out, text, 24);
    return out + (end - text);
  }
  const int decimals = std::max(static_cast<int>(end - text) - 6, 0);
  if (exponent < 0) {
    std::memcpy(out, "0.000", 5);
    out += 1 - exponent;
    *out = text[0];
    std::memcpy(out + 1, text + 2, 16);
    return out + 1 + decimals;
  }
  std::memset(text + 2 + decimals, '0', 18);
  *out = text[0];
  std::memcpy(out + 1, text + 2, 16);
  out += 1 + exponent;
  *out++ = '.';
  std::memcpy(out, text + 2 + exponent, 16);
  return out + std::max(decimals - exponent, 1);
}

#else  // CPython's own conversions, which need the GIL

constexpr bool HAS_CHARCONV = false;

struct Gil {
  PyGILState_STATE state = PyGILState_Ensure();
  ~Gil() { PyGILState_Release(state); }
};

template <typename T>
inline const char* parse_float(const char* from, const char* end, T* value) {
  char text[64] = {};
  std::memcpy(text, from, static_cast<size_t>(std::min<int64_t>(end - from, 63)));
  char* stop = text;
  double wide;
  {
    Gil gil;
    wide = PyOS_string_to_double(text, &stop, nullptr);
    PyErr_Clear();
  }
  if (stop == text || *text == '+' || stop > text + 56 || std::isinf(wide)) return nullptr;
  if constexpr (std::is_same_v<T, float>) {
    // Rounding twice goes wrong at a tie, which is harder to see in a subnormal.
    const auto bits = load<std::uint64_t>(reinterpret_cast<const char*>(&wide));
    const double size = std::fabs(wide);
    if (bits % (1u << 29) == 1u << 28 || size > 3e38 || (size && size < 2e-38)) {
      return nullptr;
    }
  }
  *value = static_cast<T>(wide);
  return from + (stop - text);
}

// CPython has no shortest text for a 32-bit float; those are left to the Python codec.
inline char* format_float(char* out, double value) {
  if (!std::isfinite(value)) return format_special(out, value);
  Gil gil;
  char* text = PyOS_double_to_string(value, 'r', 0, Py_DTSF_ADD_DOT_0, nullptr);
  if (!text) throw std::bad_alloc();
  const size_t length = std::strlen(text);
  std::memcpy(out, text, length);
  PyMem_Free(text);
  return out + length;
}

#endif

}  // namespace kernel
