// Short vectors, the elementary functions on them, and the run-time choice of instructions.
#pragma once

#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <initializer_list>
#include <memory>
#include <new>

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

inline bool any(Longs mask) { return (mask[0] | mask[1]) | (mask[2] | mask[3]); }

#if defined(__clang__)
#define HMMKIT_SHUFFLE(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define HMMKIT_SHUFFLE(a, b, ...) __builtin_shuffle(a, b, Ints{__VA_ARGS__})
#endif

// Transposes eight vectors in place: first pairs, then fours, then the two halves.
inline void transpose(Floats (&rows)[kLanes]) {
  Floats pairs[kLanes], fours[kLanes];
  for (int i = 0; i < kLanes; i += 2) {
    pairs[i] = HMMKIT_SHUFFLE(rows[i], rows[i + 1], 0, 8, 1, 9, 4, 12, 5, 13);
    pairs[i + 1] = HMMKIT_SHUFFLE(rows[i], rows[i + 1], 2, 10, 3, 11, 6, 14, 7, 15);
  }
  for (int i : {0, 1, 4, 5}) {
    fours[i + i % 2] = HMMKIT_SHUFFLE(pairs[i], pairs[i + 2], 0, 1, 8, 9, 4, 5, 12, 13);
    fours[i + i % 2 + 1] = HMMKIT_SHUFFLE(pairs[i], pairs[i + 2], 2, 3, 10, 11, 6, 7, 14, 15);
  }
  for (int i = 0; i < 4; ++i) {
    rows[i] = HMMKIT_SHUFFLE(fours[i], fours[i + 4], 0, 1, 2, 3, 8, 9, 10, 11);
    rows[i + 4] = HMMKIT_SHUFFLE(fours[i], fours[i + 4], 4, 5, 6, 7, 12, 13, 14, 15);
  }
}

// Room for vectors. std::vector would align them for the plain instructions, which is too little for AVX.
template <class Vector>
class Vectors {
 public:
  explicit Vectors(size_t count = 0) { std::memset(reserve(count), 0, count * sizeof(Vector)); }

  // What was held may be lost.
  Vector* reserve(size_t count) {
    if (!data_ || count > count_) data_.reset(static_cast<Vector*>(operator new((count_ = count) * sizeof(Vector), kAlign)));
    return data();
  }
  Vector* data() const { return data_.get(); }
  Vector& operator[](size_t i) const { return data()[i]; }

 private:
  static constexpr std::align_val_t kAlign{64};
  struct Release {
    void operator()(Vector* data) const { operator delete(data, kAlign); }
  };
  std::unique_ptr<Vector, Release> data_;
  size_t count_ = 0;
};

inline float total(Floats v) { return ((v[0] + v[4]) + (v[2] + v[6])) + ((v[1] + v[5]) + (v[3] + v[7])); }

constexpr double factorial(int n) { return n ? n * factorial(n - 1) : 1; }

// The terms of exp's Taylor series of degrees kFrom, kFrom + 2 and so on to kTo, over x^kFrom, by Horner's rule.
template <class Scalar, int kFrom, int kTo, class Vector>
inline Vector alternate_terms(Vector square) {
  constexpr Scalar kCoefficient = 1 / factorial(kFrom);
  if constexpr (kFrom + 2 > kTo) {
    return splat(kCoefficient);
  } else {
    return kCoefficient + square * alternate_terms<Scalar, kFrom + 2, kTo>(square);
  }
}

// The series up to degree kTo. The processor can work on its even and odd terms at once.
template <class Scalar, int kTo, class Vector>
inline Vector exp_series(Vector x) {
  return alternate_terms<Scalar, 0, kTo>(x * x) + x * alternate_terms<Scalar, 1, kTo>(x * x);
}

// exp(x) for x <= 0, as 2^n exp(r) with |r| <= ln(2) / 2. Arguments below -80 count as -80.
inline Floats exp_negative(Floats x) {
  x = larger(x, splat(-80.0f));
  constexpr float kRounder = 0x1.8p23f;  // Adding it leaves the nearest integer in the low bits.
  const Floats shifted = x * 1.44269504f + kRounder;
  const Floats r = x - (shifted - kRounder) * 0.693147181f;
  return exp_series<float, 6>(r) * (Floats)(((Ints)shifted + 127) << 23);
}

// The same in double precision. Arguments below -690 count as -690.
inline Doubles exp_negative(Doubles x) {
  x = larger(x, splat(-690.0));
  constexpr double kRounder = 0x1.8p52;
  const Doubles shifted = x * 1.4426950408889634 + kRounder;
  const Doubles r = x - (shifted - kRounder) * 0.6931471805599453;
  return exp_series<double, 10>(r) * (Doubles)(((Longs)shifted + 1023) << 52);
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

// log(1 + x) for 0 <= x <= 1, as 2 artanh(x / (2 + x)).
inline Doubles log_one_plus(Doubles x) {
  const Doubles s = x / (2.0 + x), q = s * s;
  Doubles series = {};
#pragma GCC unroll 13
  for (int n = 25; n > 0; n -= 2) series = series * q + 2.0 / n;
  return s * series;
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
