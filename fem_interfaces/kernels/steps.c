/* The updates of a time step that act on each entry alone, each in one pass over its arrays.
 * The methods are described in stepping/explicit.py and stepping/field_rules.py.
 *
 * It is compiled without reordering of arithmetic, so that a ghost keeps the bits of its owner.
 */
#include <math.h>
#include <stdint.h>
#include <string.h>

#define ARRAY double *restrict
#define EACH(i) for (int64_t i = 0; i < count; ++i)

/* Sizes are compared by their bits: that is vectorised, and a NaN counts as the largest. */
static inline int64_t larger(int64_t largest, double value)
{
  int64_t bits;
  value = fabs(value);
  memcpy(&bits, &value, 8);
  return bits > largest ? bits : largest;
}

static inline double size_of(int64_t bits)
{
  double value;
  memcpy(&value, &bits, 8);
  return value;
}

/* Central differences. The velocity first moves as if the acceleration stayed as it is. */
void drift(int64_t count, ARRAY u, ARRAY v, const ARRAY a, double dt)
{
  EACH(i) {
    const double kick = a[i] * (dt / 2), middle = v[i] + kick;
    u[i] += middle * dt;
    v[i] = middle + kick;
  }
}

static inline int64_t accelerate(double *v, double *a, double change, double dt, int64_t largest)
{
  *a += change;
  *v += change * (dt / 2);
  return larger(largest, change);
}

/* Take the acceleration that these forces give. Returns its largest change. */
double kick(int64_t count, ARRAY v, ARRAY a, const ARRAY inverse_mass, const ARRAY load,
            const ARRAY force, double dt)
{
  int64_t largest = 0;
  EACH(i) {
    const double change = (load[i] - force[i]) * inverse_mass[i] - a[i];
    largest = accelerate(v + i, a + i, change, dt, largest);
  }
  return size_of(largest);
}

/* The same in two parts, between which the imbalance of the forces is solved for the change. */
void imbalance(int64_t count, ARRAY out, const ARRAY a, const ARRAY mass, const ARRAY free,
               const ARRAY load, const ARRAY force)
{
  EACH(i) out[i] = (load[i] - force[i] - mass[i] * a[i]) * free[i];
}

double kick_by(int64_t count, ARRAY v, ARRAY a, const ARRAY change, double dt)
{
  int64_t largest = 0;
  EACH(i) largest = accelerate(v + i, a + i, change[i], dt, largest);
  return size_of(largest);
}

/* Generalized-alpha. `weights` make the next lag, and the Δt² term, of the lag and the curvature. */
void predict(int64_t count, ARRAY values, ARRAY rates, ARRAY lag, const ARRAY curvature,
             ARRAY predicted, const ARRAY weights, double dt)
{
  EACH(i) {
    const double bend = weights[2] * lag[i] + weights[3] * curvature[i];
    lag[i] = weights[0] * lag[i] + weights[1] * curvature[i];
    values[i] += dt * (rates[i] + dt * bend);
    predicted[i] = rates[i] += dt * curvature[i];
  }
}

/* Learn from the corrected rates. Returns the largest error of the predicted curvature. */
double learn(int64_t count, const ARRAY rates, ARRAY lag, ARRAY curvature, const ARRAY predicted,
             const ARRAY weights, double dt)
{
  int64_t largest = 0;
  EACH(i) {
    const double surprise = (rates[i] - predicted[i]) * (1 / dt);
    lag[i] += weights[1] * surprise;
    curvature[i] += surprise;
    largest = larger(largest, surprise);
  }
  return size_of(largest);
}

/* Move on at the last rate, between the last value, which becomes the lower bound, and `upper`. */
void advance_within(int64_t count, ARRAY values, ARRAY rates, ARRAY lower, const ARRAY upper,
                    double dt)
{
  EACH(i) {
    const double last = lower[i] = values[i], ceiling = upper[i];
    double next = last + rates[i] * dt;
    next = next < last ? last : next;
    values[i] = next = next > ceiling ? ceiling : next;
    rates[i] = (next - last) * (1 / dt);
  }
}

/* Add a multiple of some columns of Newton's step to each of `count` arrays over the nodes.
 * `columns` has the first and the number of each array's. Returns the largest judged entry.
 */
double correct(int64_t count, const ARRAY slopes, double *const *arrays, const int64_t *columns,
               const uint8_t *is_judged, const ARRAY step, const int64_t *shape)
{
  const int64_t nodes = shape[0], block = shape[1];
  EACH(k) {
    const int64_t first = columns[2 * k], width = columns[2 * k + 1];
    for (int64_t j = 0; j < width; ++j)
      for (int64_t i = 0; i < nodes; ++i)
        arrays[k][i * width + j] += slopes[k] * step[i * block + first + j];
  }
  int64_t largest = 0;
  for (int64_t j = 0; j < block; ++j)
    for (int64_t i = 0; i < nodes * is_judged[j]; ++i)
      largest = larger(largest, step[i * block + j]);
  return size_of(largest);
}
