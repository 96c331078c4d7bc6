// The bonds of a body in DIM dimensions, each listed once, and the loops that set their weights.
// A loop adds to both ends of a bond, so the halo's share must be sent to its owners afterwards.

#include <math.h>
#include <stdint.h>

typedef struct {
  int64_t rows;           // this rank's own points, which come before those of the halo
  const int64_t *starts;  // of each one's bonds
  const int32_t *others;  // each bond's second point
  float *weights;         // negative once a bond is broken
  const double *x;
} Pairs;

#define EACH(a, count) _Pragma("GCC unroll 24") for (int a = 0; a < (count); ++a)
#define UNPACK_PAIRS                                                                               \
  const int64_t rows = pairs->rows, *restrict starts = pairs->starts;                              \
  const int32_t *restrict others = pairs->others;                                                  \
  float *restrict weights = pairs->weights;                                                        \
  const double *restrict x = pairs->x

// Opens a loop over the whole bonds k of the point i. It declares the other point j, the `weight`,
// the vector `xi` from i to j, and its `square`.
#define FOR_BONDS_OF(i)                                                                            \
  for (int64_t k = starts[i]; k < starts[i + 1]; ++k) {                                            \
    const double weight = weights[k];                                                              \
    if (weight <= 0) continue;                                                                     \
    const int64_t j = others[k];                                                                   \
    double xi[DIM], square = 0;                                                                    \
    EACH(a, DIM) xi[a] = x[DIM * j + a] - x[DIM * i + a], square += xi[a] * xi[a];
#define END_BONDS }

static inline double raised(double base, int64_t exponent)
{
  double result = 1;
  for (int64_t n = exponent < 0 ? -exponent : exponent; n; --n) result *= base;
  return exponent < 0 ? 1 / result : result;
}

// Gives each end half of weight * square^exponent.
void halves(const Pairs *pairs, int64_t exponent, double *restrict out)
{
  UNPACK_PAIRS;
  for (int64_t i = 0; i < rows; ++i) FOR_BONDS_OF(i)
    const double half = weight * raised(square, exponent) / 2;
    out[i] += half, out[j] += half;
  END_BONDS
}

// Multiplies each weight by square^exponent, and by the mean of the factors at its ends.
void rescale(const Pairs *pairs, int64_t exponent, const double *restrict factors)
{
  UNPACK_PAIRS;
  for (int64_t i = 0; i < rows; ++i) FOR_BONDS_OF(i)
    weights[k] = weight * raised(square, exponent) * (factors[i] + factors[j]) / 2;
  END_BONDS
}

// Removes the bonds of points[n] that pass through the simplex facets[n], with all points at
// `moved`. A facet is a corner, and the rows that take a vector from there to its coordinates in
// the facet and, last, its height above it.
void cut(const Pairs *pairs, const double *moved, int64_t count, const int64_t *points,
         const int64_t *facets, const double (*frames)[DIM + 1][DIM])
{
  UNPACK_PAIRS;
  const double tie = 1e-7;
  for (int64_t n = 0; n < count; ++n) {
    const int64_t i = points[n];
    const double(*frame)[DIM] = frames[facets[n]];
    double from[DIM] = {0};
    EACH(a, DIM) EACH(b, DIM) from[a] += frame[a + 1][b] * (moved[DIM * i + b] - frame[0][b]);
    const double height = from[DIM - 1];
    if (fabs(height) > tie) FOR_BONDS_OF(i)
      double to[DIM] = {0}, sum = 0, least = 0;
      EACH(a, DIM) EACH(b, DIM) to[a] += frame[a + 1][b] * (moved[DIM * j + b] - frame[0][b]);
      if (to[DIM - 1] * height > -tie * fabs(height)) continue;
      EACH(a, DIM - 1) {
        const double along = from[a] + (to[a] - from[a]) * height / (height - to[DIM - 1]);
        sum += along, least = fmin(least, along);
      }
      if (least > -tie && sum < 1 + tie) weights[k] = 0;
    END_BONDS
  }
}
