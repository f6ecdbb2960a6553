// Floats to and from text: correctly rounded, whatever the locale.
//
// Text has the layout of Python's repr(), so that both codecs write the same bytes.
#pragma once

#include <charconv>
#include <cmath>
#include <cstring>
#include <type_traits>

#include "columns.hpp"

// Each conversion is chosen by itself. The from_chars that libc++ has since version 20 is
// slower than ours, and by far for subnormals.
#if !defined(ASTROPY_YANNY_NO_CHARCONV) && defined(__cpp_lib_to_chars) && \
    !defined(_LIBCPP_VERSION)
#define KERNEL_FROM_CHARS 1
#else
#define KERNEL_FROM_CHARS 0
#endif

// libc++ has to_chars, but not __cpp_lib_to_chars. On a Mac it lies in the system's
// library, so only libc++'s own macro, which weighs the deployment target, is trusted.
#if !defined(ASTROPY_YANNY_NO_CHARCONV) &&                                              \
    (defined(__cpp_lib_to_chars) || _LIBCPP_AVAILABILITY_HAS_TO_CHARS_FLOATING_POINT || \
     (_LIBCPP_VERSION >= 14000 && !defined(__APPLE__)))
#define KERNEL_TO_CHARS 1
#else
#define KERNEL_TO_CHARS 0
#endif

#if !KERNEL_FROM_CHARS || !KERNEL_TO_CHARS
#include "conversions.hpp"
#endif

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

#if KERNEL_FROM_CHARS
// Return the end of the number, or null if it is not one or is out of range.
template <typename T>
inline const char* parse_float(const char* from, const char* end, T* value) {
  const auto result = std::from_chars(from, end, *value);
  return result.ec == std::errc() ? result.ptr : nullptr;
}
#else
using own::parse_float;
#endif

#if KERNEL_TO_CHARS
template <typename T>
inline char* format_scientific(char* out, T value) {
  return std::to_chars(out, out + 32, value, std::chars_format::scientific).ptr;
}
#else
using own::format_scientific;
#endif

// Write a float, and return its end. The copies have fixed sizes, which is faster, so
// they write past that end.
template <typename T>
inline char* format_float(char* out, T value) {
  if (!std::isfinite(value)) return format_special(out, value);
  if constexpr (std::is_same_v<T, float>) {
    // Other readers go by way of a double. Of all floats, only for this one does the
    // shortest text then round to a neighbour.
    if (std::fabs(value) == 7.038531e-26f) return format_float<double>(out, value);
  }
  *out = '-';
  out += std::signbit(value);  // keeps the sign or not, without a branch
  char text[64] = {};  // as d.ddde+xx
  const char* end = format_scientific(text, std::fabs(value));
  int exponent = 100;  // stands for any of three digits
  if (end[-4] == 'e') {
    exponent = (end[-2] - '0') * 10 + (end[-1] - '0');
    if (end[-3] == '-') exponent = -exponent;
  }
  if (exponent < -4 || exponent >= 16) {
    std::memcpy(out, text, 24);
    return out + (end - text);
  }
  const int decimals = std::max(static_cast<int>(end - text) - 6, 0);  // less d. and e+xx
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

}  // namespace kernel
