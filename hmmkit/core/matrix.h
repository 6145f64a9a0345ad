// A view of a row-major matrix that somebody else owns, and the check that guards every index.
#pragma once

#include <cstdint>
#include <stdexcept>

namespace hmmkit {

template <class T>
struct Matrix {
  T* data;
  int64_t rows, columns;

  T* operator[](int64_t row) const { return data + row * columns; }
  Matrix slice(int64_t first, int64_t end) const { return {(*this)[first], end - first, columns}; }
};

// Reaches Python as a ValueError.
inline void require(bool condition, const char* complaint) {
  if (!condition) throw std::invalid_argument(complaint);
}

}  // namespace hmmkit
