// Short vectors, the elementary functions on them, and the run-time choice of instructions.
#pragma once

#include <cstdint>
#include <cstdlib>
#include <cstring>

#if defined(__x86_64__)
#include <xmmintrin.h>
#endif

namespace hmmkit {

constexpr int kLanes = 8;
using Floats = float __attribute__((vector_size(32)));
using Ints = int32_t __attribute__((vector_size(32)));
using Doubles = double __attribute__((vector_size(32)));
using Longs = int64_t __attribute__((vector_size(32)));

inline int64_t round_up(int64_t count, int64_t multiple) {
  return (count + multiple - 1) / multiple * multiple;
}

template <class Vector, class Scalar>
inline Vector load(const Scalar* from) {
  Vector vector;
  std::memcpy(&vector, from, sizeof vector);
  return vector;
}

template <class Vector, class Scalar>
inline void store(Scalar* to, Vector vector) {
  std::memcpy(to, &vector, sizeof vector);
}

// Subtracting zero changes no value, not even -0, so the compiler leaves a bare broadcast.
inline Floats splat(float value) { return value - Floats{}; }
inline Doubles splat(double value) { return value - Doubles{}; }

template <class Vector>
inline Vector larger(Vector a, Vector b) {
  return a > b ? a : b;
}

inline float total(Floats v) { return ((v[0] + v[4]) + (v[2] + v[6])) + ((v[1] + v[5]) + (v[3] + v[7])); }

// The Taylor series of exp, by Horner's rule, from the term of degree `kFrom` to that of degree `kTo`.
template <class Scalar, int kFrom, int kTo, class Vector>
inline Vector exp_series(Vector x, Scalar coefficient = 1) {
  if constexpr (kFrom == kTo) {
    return splat(coefficient);
  } else {
    return coefficient + x * exp_series<Scalar, kFrom + 1, kTo>(x, coefficient / (kFrom + 1));
  }
}

// exp(x) for x <= 0, as 2^n exp(r) with |r| <= ln(2) / 2. Arguments below -80 count as -80.
inline Floats exp_negative(Floats x) {
  x = larger(x, splat(-80.0f));
  constexpr float kRounder = 0x1.8p23f;  // Adding it leaves the nearest integer in the low bits.
  const Floats shifted = x * 1.44269504f + kRounder;
  const Floats r = x - (shifted - kRounder) * 0.693147181f;
  return exp_series<float, 0, 6>(r) * (Floats)(((Ints)shifted + 127) << 23);
}

// The same in double precision. Arguments below -690 count as -690.
inline Doubles exp_negative(Doubles x) {
  x = larger(x, splat(-690.0));
  constexpr double kRounder = 0x1.8p52;
  const Doubles shifted = x * 1.4426950408889634 + kRounder;
  const Doubles r = x - (shifted - kRounder) * 0.6931471805599453;
  return exp_series<double, 0, 11>(r) * (Doubles)(((Longs)shifted + 1023) << 52);
}

// log(x) for normal x > 0, as n ln(2) + 2 artanh((m - 1) / (m + 1)) with m near 1.
inline Floats log_positive(Floats x) {
  constexpr int32_t kRootHalf = 0x3f3504f3;
  const Ints exponent = ((Ints)x - kRootHalf) >> 23;
  const Floats mantissa = (Floats)((Ints)x - (exponent << 23));
  const Floats s = (mantissa - 1.0f) / (mantissa + 1.0f), q = s * s;
  const Floats series = 2.0f + q * (2.0f / 3 + q * (2.0f / 5 + q * (2.0f / 7)));
  return __builtin_convertvector(exponent, Floats) * 0.693147181f + s * series;
}

#if defined(__x86_64__)

// Treats denormal numbers as zero while it lives: arithmetic on them is many times slower.
class FlushDenormals {
 public:
  FlushDenormals() : saved_(_mm_getcsr()) { _mm_setcsr(saved_ | 0x8040); }
  ~FlushDenormals() { _mm_setcsr(saved_); }

 private:
  unsigned saved_;
};

inline bool use_avx2() {
  static const bool chosen =
      __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") && !std::getenv("HMMKIT_NO_AVX2");
  return chosen;
}

template <class Work>
__attribute__((target("avx2,fma"), flatten)) void run_with_avx2(Work& work) {
  work();
}

// Runs `work`, compiled for the widest instructions that this processor has.
template <class Work>
void vectorised(Work work) {
  FlushDenormals flush;
  use_avx2() ? run_with_avx2(work) : work();
}

#else

template <class Work>
void vectorised(Work work) {
  work();
}

#endif

}  // namespace hmmkit
