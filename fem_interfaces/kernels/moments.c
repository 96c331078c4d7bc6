// The moments of each point's bonds: sums of weight * m, for the MOMENTS products m of a bond's
// direction and length that PRODUCTS lists. The first ODD change sign when a bond is turned round.
// This follows pairs.c.

#define PRODUCTS_OF_BOND                                                                           \
  const double inverse = 1 / sqrt(square);                                                         \
  double n[DIM], own = 0, other = 0;                                                               \
  EACH(a, DIM) n[a] = xi[a] * inverse;                                                             \
  const double m[MOMENTS] = {PRODUCTS};                                                            \
  EACH(c, MOMENTS) own += m[c] * at[MOMENTS * i + c];                                              \
  EACH(c, MOMENTS) other += (c < ODD ? -m[c] : m[c]) * at[MOMENTS * j + c]

#define SUM_UP(name, OWN, OTHER)                                                                   \
  void name(const Pairs *pairs, const double *restrict at, double *restrict out)                   \
  {                                                                                                \
    UNPACK_PAIRS;                                                                                  \
    for (int64_t i = 0; i < rows; ++i) {                                                           \
      double sums[MOMENTS] = {0};                                                                  \
      FOR_BONDS_OF(i)                                                                              \
        PRODUCTS_OF_BOND;                                                                          \
        const double first = weight * (OWN), second = weight * (OTHER);                            \
        EACH(c, MOMENTS) sums[c] += first * m[c];                                                  \
        EACH(c, MOMENTS) out[MOMENTS * j + c] += (c < ODD ? -second : second) * m[c];              \
      END_BONDS                                                                                    \
      EACH(c, MOMENTS) out[MOMENTS * i + c] += sums[c];                                            \
    }                                                                                              \
  }

// What the multipliers at a bond's ends make of its weight: positive, with a slope below 2.
static inline double factor(double t) { return t + sqrt(1 + t * t); }

// The moments for the multipliers `at`; and each point's own block of their Jacobian, times `at`.
SUM_UP(moments, factor(own + other), factor(own + other))
SUM_UP(blocks, own, other)

void reweigh(const Pairs *pairs, const double *restrict at)
{
  UNPACK_PAIRS;
  for (int64_t i = 0; i < rows; ++i) FOR_BONDS_OF(i)
    PRODUCTS_OF_BOND;
    weights[k] = weight * factor(own + other);
  END_BONDS
}
