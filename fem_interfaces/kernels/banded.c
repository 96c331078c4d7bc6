// Products with a matrix whose row i has `width` entries, in the columns from starts[i] on.

#include <stdint.h>

#define MATRIX int64_t rows, int64_t width, const int64_t *starts, const double *restrict entries

void times(MATRIX, const double *restrict x, double *restrict y)
{
  for (int64_t i = 0; i < rows; ++i) {
    double sum = 0;
    for (int64_t k = 0; k < width; ++k) sum += entries[i * width + k] * x[starts[i] + k];
    y[i] = sum;
  }
}

void add_transpose_times(MATRIX, const double *restrict y, double *restrict x)
{
  for (int64_t i = 0; i < rows; ++i)
    for (int64_t k = 0; k < width; ++k) x[starts[i] + k] += entries[i * width + k] * y[i];
}

// Adds the columns [begin, end) of the lower triangle of AᵀA, each from its diagonal down.
void add_normal(MATRIX, int64_t begin, int64_t end, double *restrict out)
{
  for (int64_t column = begin; column < end; ++column) {
    double *restrict sums = out + (column - begin) * width;
    for (int64_t i = 0; i < rows; ++i) {
      const int64_t k = column - starts[i];
      if (k < 0 || k >= width) continue;
      const double *row = entries + i * width + k;
      for (int64_t d = 0; d < width - k; ++d) sums[d] += row[0] * row[d];
    }
  }
}
