// A short cut for the numbers that fill real files, in half the time of from_chars.
//
// With at most 18 digits, and at most 27 places, one division gives the correctly
// rounded result. Anything else is left to floats.hpp. The text must end in a byte that
// is no part of a number, and the seven bytes after that must be readable.
#pragma once

#include <array>
#include <limits>
#include <type_traits>

#include "columns.hpp"

namespace kernel {

#if defined(__SIZEOF_INT128__) && __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ && \
    !defined(_MSC_VER)

#define KERNEL_INLINE inline __attribute__((always_inline))

using std::uint64_t;

template <typename T, std::size_t count>
constexpr std::array<T, count> powers_of(T base) {
  std::array<T, count> powers{1};
  for (std::size_t at = 1; at < count; ++at) powers[at] = powers[at - 1] * base;
  return powers;
}

constexpr auto FIVES = powers_of<uint64_t, 28>(5);
constexpr auto WHOLE_TENS = powers_of<uint64_t, 9>(10);
constexpr auto TENS = powers_of<double, 23>(10);  // all that are exact

KERNEL_INLINE unsigned digit_at(const char* at) {
  return static_cast<unsigned char>(*at) - unsigned{'0'};
}

// Append digits to a number, which may wrap; the caller counts them.
KERNEL_INLINE const char* few_digits(const char* at, uint64_t& number) {
  for (unsigned digit; (digit = digit_at(at)) < 10; ++at) number = number * 10 + digit;
  return at;
}

// Append digits to a number, which may wrap, up to eight at a time. They are joined in
// pairs, in fours, and then all.
KERNEL_INLINE const char* many_digits(const char* at, uint64_t& number) {
  constexpr uint64_t EACH = 0x0101010101010101;
  for (;;) {
    uint64_t digits = load<uint64_t>(at) ^ ('0' * EACH);
    // Not zero in each byte that is no digit.
    const uint64_t others = (digits | (digits + 6 * EACH)) & (0xF0 * EACH);
    const int count = others ? __builtin_ctzll(others) / 8 : 8;
    if (count < 2) return few_digits(at, number);
    digits <<= 64 - 8 * count;
    digits = (digits * 10 + (digits >> 8)) & 0x00FF00FF00FF00FF;
    digits = (digits * 100 + (digits >> 16)) & 0x0000FFFF0000FFFF;
    digits = (digits * 10000 + (digits >> 32)) & 0xFFFFFFFF;
    number = number * WHOLE_TENS[count] + digits;
    if (others) return at + count;
    at += 8;
  }
}

// digits / 10^places, for digits below 2^63.
template <typename T>
KERNEL_INLINE T divide(uint64_t digits, int places) {
  constexpr int most_places = std::is_same_v<T, double> ? 22 : 10;
  if (digits >> std::numeric_limits<T>::digits == 0 && places <= most_places) {
    return static_cast<T>(static_cast<int64_t>(digits)) / static_cast<T>(TENS[places]);
  }
  if (!digits) return 0;
  // A quotient of 62 or 63 bits, whose last is set if anything remains, rounds right.
  const int up = __builtin_clzll(digits) + 62, down = __builtin_clzll(FIVES[places]);
  const auto dividend = static_cast<unsigned __int128>(digits) << up;
  const uint64_t divisor = FIVES[places] << down;
  const auto quotient = static_cast<uint64_t>(dividend / divisor);
  const bool remains = static_cast<uint64_t>(dividend) != quotient * divisor;
  const T rounded = static_cast<T>(static_cast<int64_t>(quotient | remains));
  // The bits of the double 2^(down - up - places), which undoes the shifts.
  const uint64_t scale = static_cast<uint64_t>(1023 + down - up - places) << 52;
  return static_cast<T>(rounded * load<double>(reinterpret_cast<const char*>(&scale)));
}

// Read a float. Return its end, or null if it is not one for the short cut.
template <typename T>
KERNEL_INLINE const char* short_decimal(const char* at, T* value) {
  static constexpr T SIGNS[] = {1, -1};  // a branch on random signs is mispredicted
  const bool is_negative = *at == '-';
  const char* const first = at += is_negative;
  uint64_t digits = 0;
  at = few_digits(at, digits);
  int64_t count = at - first, places = 0;
  if (*at == '.') {
    const char* const fraction = at + 1;
    at = many_digits(fraction, digits);
    count += places = at - fraction;
  }
  if (!count) return nullptr;
  for (const char* lead = first; count > 18; ++lead) {  // leading zeros don't count
    if (*lead != '0' && *lead != '.') return nullptr;
    count -= *lead == '0';
  }
  if ((*at | 0x20) == 'e') {  // in either case, with a sign and just two digits
    if (at[1] != '+' && at[1] != '-') return nullptr;
    if (digit_at(at + 2) > 9 || digit_at(at + 3) > 9 || digit_at(at + 4) < 10) {
      return nullptr;
    }
    const int64_t exponent = digit_at(at + 2) * 10 + digit_at(at + 3);
    places += at[1] == '-' ? exponent : -exponent;
    at += 4;
  }
  if (places < 0 || places > 27) return nullptr;
  *value = divide<T>(digits, static_cast<int>(places)) * SIGNS[is_negative];
  return at;
}

// Read an integer. Return its end, or null if it is not one for the short cut.
template <typename T>
KERNEL_INLINE const char* short_integer(const char* at, T* value) {
  const bool is_negative = std::is_signed_v<T> && *at == '-';
  const char* const first = at + is_negative;
  uint64_t digits = 0;
  at = sizeof(T) < 4 ? few_digits(first, digits) : many_digits(first, digits);
  const auto most = static_cast<uint64_t>(std::numeric_limits<T>::max());
  // Twenty digits that start with 1 are less than 10^19 only if they have wrapped.
  const int longest = 19 + (digits >= 10'000'000'000'000'000'000u && *first == '1');
  if (at == first || at - first > longest || digits > most) return nullptr;
  *value = static_cast<T>(is_negative ? 0 - digits : digits);
  return at;
}

#else

#define KERNEL_INLINE inline

template <typename T>
inline const char* short_decimal(const char*, T*) {
  return nullptr;
}

template <typename T>
inline const char* short_integer(const char*, T*) {
  return nullptr;
}

#endif

}  // namespace kernel
