/* Projected over-relaxation on A x = -r with lower <= value + x <= upper. See solvers/sweeps.py. */
#include <math.h>
#include <stdint.h>
#include <string.h>

#define BLOCK 65536 /* nodes, which take about 8 MB */
#define STAY 48     /* sweeps */
#define GROUP 64    /* nodes, whose flags make one word of bits */

typedef struct {
  const int32_t *starts, *columns; /* this rank's rows of A, without the diagonal */
  const double *couplings;
  const double *pull;              /* minus the sum of each row's couplings */
  const float *ceiling;            /* the largest factor of over-relaxation for each row */
  const double *terms;             /* r and the sum of A's row, side by side */
  double *value, *rate;
  const double *lower, *upper;
  double *x, *inverse;
  float *factor;
  uint8_t *restless;               /* with room for the other ranks' nodes, and one group more */
} Problem;

static inline double clip(double x, double low, double high) { return fmin(fmax(x, low), high); }

/* Start from x = 0, and mark the nodes that would move by more than the tolerance. */
void begin(const Problem *problem, int64_t nodes, double tolerance)
{
  const Problem p = *problem;
#pragma GCC ivdep
  for (int64_t i = 0; i < nodes; ++i) {
    const double inverse = 1 / (p.pull[i] + fabs(p.terms[2 * i + 1]));
    const double moved = clip(p.value[i] - p.terms[2 * i] * inverse, p.lower[i], p.upper[i]);
    /* Young's best factor, for the rate at which Jacobi's iteration would converge here. */
    const float rate = p.pull[i] * inverse;
    p.factor[i] = fminf(2 / (1 + sqrtf(fabsf(1 - rate * rate))), p.ceiling[i]);
    p.inverse[i] = inverse;
    p.restless[i] = fabs(moved - p.value[i]) > tolerance;
    p.x[i] = 0;
  }
}

/* Move one node, if it would go further than the tolerance, and wake its neighbours. */
static inline int relax(const Problem *p, int64_t i, double tolerance)
{
  const int32_t first = p->starts[i], last = p->starts[i + 1];
  const double low = p->lower[i] - p->value[i], high = p->upper[i] - p->value[i], x = p->x[i];
  double residual = p->terms[2 * i];
  for (int32_t k = first; k < last; ++k) {
    __asm__(""); /* A row is too short to gain from vectors. */
    residual += p->couplings[k] * p->x[p->columns[k]];
  }
  const double step = -residual * p->inverse[i] - x;
  if (fabs(clip(x + step, low, high) - x) <= tolerance) return p->restless[i] = 0;
  p->x[i] = clip(x + p->factor[i] * step, low, high);
  for (int32_t k = first; k < last; ++k) p->restless[p->columns[k]] = 1;
  return 1;
}

/* A group's flags, each 0 or 1, as the bits of a word. The product moves eight to its top byte. */
static inline uint64_t bits_of(const uint8_t *flags)
{
  uint64_t words[GROUP / 8], bits = 0;
  memcpy(words, flags, GROUP);
  for (int k = 0; k < GROUP / 8; ++k) {
    const int swaps = __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__;
    bits |= (swaps ? __builtin_bswap64(words[k]) : words[k]) * 0x0102040810204080 >> 56 << 8 * k;
  }
  return bits;
}

/* Sweep these nodes until none moves, at most `limit` times. Returns how many sweeps moved one. */
static int64_t settle(const Problem *p, int64_t begin, int64_t end, double tolerance, int64_t limit)
{
  for (int64_t count = 0; count < limit; ++count) {
    int moved = 0;
    for (int64_t first = begin; first < end; first += GROUP) {
      uint64_t bits = bits_of(p->restless + first);
      if (first + GROUP > end) bits &= ((uint64_t)1 << (end - first)) - 1;
      for (; bits; bits &= bits - 1) moved |= relax(p, first + __builtin_ctzll(bits), tolerance);
    }
    if (!moved) return count;
  }
  return limit;
}

/* The same for all nodes. Each block of them has several sweeps while it is in the cache. */
int64_t sweep(const Problem *problem, int64_t nodes, double tolerance, int64_t limit)
{
  const Problem p = *problem;
  for (int64_t count = 0; count < limit;) {
    const int64_t stay = limit - count < STAY ? limit - count : STAY;
    int64_t most = 0;
    for (int64_t begin = 0; begin < nodes; begin += BLOCK) {
      const int64_t end = begin + BLOCK < nodes ? begin + BLOCK : nodes;
      const int64_t sweeps = settle(&p, begin, end, tolerance, stay);
      if (sweeps > most) most = sweeps;
    }
    if (!most) return count;
    count += most;
  }
  return limit;
}

/* Add x to the field. The clip is against round-off. */
void finish(const Problem *problem, int64_t nodes, double slope)
{
  const Problem p = *problem;
#pragma GCC ivdep
  for (int64_t i = 0; i < nodes; ++i) {
    p.value[i] = clip(p.value[i] + p.x[i], p.lower[i], p.upper[i]);
    p.rate[i] += slope * p.x[i];
  }
}
