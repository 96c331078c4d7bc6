/* Projected over-relaxation on A x = -r with lower <= x <= upper, from x = 0. See sweeps.py. */
#include <math.h>
#include <stdint.h>
#include <string.h>

typedef struct {
  const int32_t *starts, *columns; /* the owned rows of A, without its diagonal */
  const double *couplings;
  const double *pull;              /* minus the sum of each row's couplings */
  const uint8_t *on_edge;          /* whether a row has a column on another rank */
  const double *terms;             /* r and the sum of A's row, side by side */
  const double *value, *lower, *upper;
  double *x;
  uint8_t *restless;               /* padded with zeros to whole words, and for the ghosts */
} Problem;

static inline double clip(double x, double low, double high) { return fmin(fmax(x, low), high); }

/* Start from x = 0, and mark the nodes that would move by more than the tolerance. */
void begin(const Problem *problem, int64_t nodes, double tolerance)
{
  const Problem p = *problem;
  double *restrict x = p.x;
  uint8_t *restrict restless = p.restless;
  for (int64_t i = 0; i < nodes; ++i) {
    const double step = -p.terms[2 * i] / (p.pull[i] + fabs(p.terms[2 * i + 1]));
    restless[i] = fabs(clip(step, p.lower[i] - p.value[i], p.upper[i] - p.value[i])) > tolerance;
    x[i] = 0;
  }
}

/* Move one node, if it would go further than the tolerance, and wake its neighbours. */
static inline int relax(const Problem *p, int64_t i, double tolerance)
{
  const int32_t first = p->starts[i], last = p->starts[i + 1];
  const double local = fabs(p->terms[2 * i + 1]), inverse = 1 / (p->pull[i] + local);
  const double low = p->lower[i] - p->value[i], high = p->upper[i] - p->value[i], x = p->x[i];
  double residual = p->terms[2 * i];
  for (int32_t k = first; k < last; ++k) residual += p->couplings[k] * p->x[p->columns[k]];
  const double step = -residual * inverse - x;
  if (fabs(clip(x + step, low, high) - x) <= tolerance) return p->restless[i] = 0;
  /* Young's best factor, for the rate at which Jacobi's iteration would converge here. */
  const double rate = fmin(p->pull[i] * inverse, 0.995);
  const double factor = p->on_edge[i] ? 1 : 2 / (1 + sqrt(1 - rate * rate));
  p->x[i] = clip(x + factor * step, low, high);
  for (int32_t k = first; k < last; ++k) p->restless[p->columns[k]] = 1;
  return 1;
}

/* Sweep until no node moves, at most `limit` times. Returns the number of sweeps in which one did. */
int64_t sweep(const Problem *problem, int64_t nodes, double tolerance, int64_t limit)
{
  const Problem p = *problem;
  for (int64_t count = 0; count < limit; ++count) {
    int moved = 0;
    for (int64_t first = 0; first < nodes; first += 8) {
      uint64_t any;
      memcpy(&any, p.restless + first, 8);
      for (int64_t i = first; any && i < first + 8 && i < nodes; ++i)
        if (p.restless[i]) moved |= relax(&p, i, tolerance);
    }
    if (!moved) return count;
  }
  return limit;
}
