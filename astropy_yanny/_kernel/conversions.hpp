// Floats to and from text, for C++ libraries that lack from_chars or to_chars for them.
//
// Both directions multiply by the leading bits of a power of ten: reading after Eisel
// and Lemire, and writing by Giulietti's Schubfach method.
#pragma once

#include <charconv>
#include <cmath>
#include <cstdlib>
#include <iterator>
#include <string>

#include "decimals.hpp"

namespace kernel::own {

using uint128 = unsigned __int128;

template <typename T>
struct Layout {
  using Bits = std::conditional_t<sizeof(T) == 8, uint64_t, std::uint32_t>;
  static constexpr int FRACTION_BITS = std::numeric_limits<T>::digits - 1;
  // The power of two of a subnormal's last bit.
  static constexpr int LEAST = std::numeric_limits<T>::min_exponent - 1 - FRACTION_BITS;
};

constexpr int LEAST_POWER = -342, MOST_POWER = 324;

// The leading 128 bits of each power of ten, which are those of the power of five.
inline const auto LEADING_BITS = [] {
  std::array<uint128, MOST_POWER - LEAST_POWER + 1> table;
  // A long number starts at 1, and is multiplied by 5 at each step, or divided.
  for (const int step : {1, -1}) {
    std::array<std::uint32_t, 64> limbs{};  // the highest first
    limbs[31] = 1;
    for (int power = 0; power >= LEAST_POWER && power <= MOST_POWER; power += step) {
      int top = 0;
      while (!limbs[top]) ++top;
      uint128 bits = 0;
      for (int at = top; at < top + 4; ++at) bits = bits << 32 | limbs[at];
      const int spare = __builtin_clz(limbs[top]);
      table[power - LEAST_POWER] = bits << spare | uint64_t{limbs[top + 4]} << spare >> 32;
      uint64_t carry = 0;
      for (int at = 0; at < 64; ++at) {
        std::uint32_t& limb = limbs[step > 0 ? 63 - at : at];
        const uint64_t part = step > 0 ? limb * uint64_t{5} + carry : carry << 32 | limb;
        limb = static_cast<std::uint32_t>(step > 0 ? part : part / 5);
        carry = step > 0 ? part >> 32 : part % 5;
      }
    }
  }
  return table;
}();

inline int log2_of_ten_to(int power) { return power * 1741647 >> 19; }  // rounded down

// Round digits * 10^power, where `is_cut` says that more digits followed. False if it is
// too near the middle between two floats to tell, or at the ends of their range.
template <typename T>
KERNEL_INLINE bool round_decimal(uint64_t digits, int64_t power, bool is_cut, T* value) {
  using L = Layout<T>;
  if (power < LEAST_POWER || power > MOST_POWER) return false;
  const int up = __builtin_clzll(digits);
  const uint128 product = (LEADING_BITS[power - LEAST_POWER] >> 64) * (digits << up);
  // The number is from `low` to less than `low + error`, times 2^scale. Up to 5^27 the
  // product is exact, and a last bit that is set if anything remains rounds right.
  const bool is_exact = !is_cut && power >= 0 && power <= 27;
  const uint64_t low = product >> 64 | (is_exact && static_cast<uint64_t>(product));
  const uint64_t error = is_exact ? 0 : 2 + (uint64_t{is_cut} << up);
  const int scale = log2_of_ten_to(static_cast<int>(power)) + 1 - up;
  const int normal = 62 + static_cast<int>(low >> 63) - L::FRACTION_BITS;
  const int dropped = std::max(normal, L::LEAST - scale);
  if (dropped > 63) return false;
  const uint64_t half = uint64_t{1} << (dropped - 1), rest = low & (2 * half - 1);
  const uint64_t exponent = scale + dropped - L::LEAST;
  if (half - rest < error || exponent > 2 * std::numeric_limits<T>::max_exponent - 3) {
    return false;
  }
  const uint64_t kept = low >> dropped, rounded = kept + (rest + kept % 2 > half);
  // The leading bit, and any carry from rounding, add to the exponent.
  const auto bits = static_cast<typename L::Bits>((exponent << L::FRACTION_BITS) + rounded);
  std::memcpy(value, &bits, sizeof bits);
  return true;
}

// The C library rounds the rest. Text without a point means the same in every locale.
template <typename T>
T round_slowly(const char* from, const char* end, int64_t power) {
  std::string text;
  std::remove_copy(from, end, std::back_inserter(text), '.');
  text += 'e' + std::to_string(power);
  if constexpr (sizeof(T) == 4) return std::strtof(text.c_str(), nullptr);
  return static_cast<T>(std::strtod(text.c_str(), nullptr));
}

// Move past a word, in either case, if it stands here.
inline bool skip_word(const char*& at, const char* word) {
  const char* next = at;
  for (; *word; ++word, ++next) {
    if ((*next | 0x20) != *word) return false;
  }
  at = next;
  return true;
}

// Read a float that has no sign. Return its end, or null if it is none or out of range.
template <typename T>
KERNEL_INLINE const char* parse_unsigned(const char* const first, T* value) {
  uint64_t digits = 0;
  const char* const point = few_digits(first, digits);
  const bool has_point = *point == '.';
  const char* const last = has_point ? many_digits(point + 1, digits) : point;
  const char* at = last;
  int64_t count = last - first - has_point, power = has_point ? point + 1 - last : 0;
  if (!count) {
    at = first;
    *value = std::numeric_limits<T>::quiet_NaN();
    if (skip_word(at, "nan")) return at;
    *value = std::numeric_limits<T>::infinity();
    return skip_word(at, "infinity") || skip_word(at, "inf") ? at : nullptr;
  }
  if ((*at | 0x20) == 'e') {
    const char* const start = at + 1 + (at[1] == '+' || at[1] == '-');
    uint64_t exponent = 0;
    at = few_digits(start, exponent);
    if (at == start || at - start > 9) return nullptr;
    power += static_cast<int64_t>(exponent) * (last[1] == '-' ? -1 : 1);
  }
  int64_t cut = 0;
  if (count > 19) {  // they may have wrapped, so take the first 19 that count
    const char* next = first;
    for (; next < last && (*next == '0' || next == point); ++next) count -= next != point;
    cut = std::max<int64_t>(count - 19, 0);
    for (digits = 0; count > cut; --count, ++next) {
      next += next == point;
      digits = digits * 10 + digit_at(next);
    }
  }
  *value = 0;
  if (!digits) return at;
  if (!round_decimal(digits, power + cut, cut > 0, value)) {
    *value = round_slowly<T>(first, last, power);
  }
  return *value == 0 || std::isinf(*value) ? nullptr : at;
}

// Read a float. The text must end in a byte that is no part of a number, and the seven
// bytes after that must be readable.
template <typename T>
inline const char* parse_float(const char* from, const char*, T* value) {
  const bool is_negative = *from == '-';
  const char* const end = parse_unsigned(from + is_negative, value);
  if (end) *value = std::copysign(*value, static_cast<T>(1 - 2 * is_negative));
  return end;
}

// The fewest digits that, times 10^power, read back as this positive float; of those,
// the nearest. They may end in zeros.
template <typename T>
KERNEL_INLINE uint64_t shortest_digits(T value, int& power) {
  using L = Layout<T>;
  constexpr uint64_t LEADING = uint64_t{1} << L::FRACTION_BITS;
  const uint64_t bits = load<typename L::Bits>(reinterpret_cast<const char*>(&value));
  const int biased = static_cast<int>(bits >> L::FRACTION_BITS);
  const uint64_t whole = bits % LEADING + (biased ? LEADING : 0);
  const int exponent = L::LEAST + std::max(biased - 1, 0);
  const bool is_lopsided = whole == LEADING && biased > 1;  // the float below is nearer
  // The greatest power of ten that fits in the range that rounds to this float.
  power = (exponent * 1262611 - is_lopsided * 524031) >> 22;
  const uint128 factor = LEADING_BITS[-power - LEAST_POWER] + 1;
  const int up = exponent + log2_of_ten_to(-power) + 1;
  // In quarters of 10^power. The last bit is set if anything remains.
  const auto scaled = [=](uint64_t quarters) {
    const uint128 low = uint128{static_cast<uint64_t>(factor)} * (quarters << up);
    const uint128 high = (factor >> 64) * (quarters << up) + (low >> 64);
    return static_cast<uint64_t>(high >> 64) | (static_cast<uint64_t>(high) != 0);
  };
  // The ends of the range belong to an even float.
  const uint64_t least = scaled(4 * whole - 2 + is_lopsided) + whole % 2;
  const uint64_t most = scaled(4 * whole + 2) - whole % 2;
  if (most / 40 * 40 >= least) {  // at most one number with a digit less is within it
    ++power;
    return most / 40;
  }
  const uint64_t exact = scaled(4 * whole), nearest = (exact + 1 + exact / 4 % 2) / 4;
  return nearest + (4 * nearest < least);
}

// Write a finite float that has no sign as d.ddde+xx, and return the end.
template <typename T>
inline char* format_scientific(char* out, T value) {
  int power = 0;
  uint64_t digits = value == 0 ? 0 : shortest_digits(value, power);
  if (digits && digits % 10 == 0) {
    for (; digits % 100000000 == 0; power += 8) digits /= 100000000;
    if (digits % 10000 == 0) digits /= 10000, power += 4;
    if (digits % 100 == 0) digits /= 100, power += 2;
    if (digits % 10 == 0) digits /= 10, power += 1;
  }
  char* end = std::to_chars(out + 1, out + 24, digits).ptr;
  power += static_cast<int>(end - out) - 2;
  out[0] = out[1];
  out[1] = '.';
  end -= end == out + 2;  // a single digit has no point
  *end++ = 'e';
  *end++ = power < 0 ? '-' : '+';
  const unsigned size = std::abs(power);
  *end = static_cast<char>('0' + size / 100);
  end += size >= 100;  // the hundreds are kept only if there are some
  *end++ = static_cast<char>('0' + size / 10 % 10);
  *end++ = static_cast<char>('0' + size % 10);
  return end;
}

}  // namespace kernel::own
