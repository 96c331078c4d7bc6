// Equations on a line of cells: FFCx's kernels assembled into a band, and that band's LU.
//
// The rows are sorted by their first column, so few of them reach any one column. The LU visits
// only those, which makes it several times faster than LAPACK's over the whole band.

#include <math.h>
#include <stdint.h>
#include <string.h>

// Keeps a loop scalar. These are short, and vector loads would wait for the stores just before.
#define SCALAR __asm__("")

typedef void Kernel(double *tensor, const double *coefficients, const double *constants,
                    const double *corners, const int *, const uint8_t *, void *);

// `_Line` in line_equations.py has the same members, and says what they hold.
typedef struct {
  int64_t cells, tests, trials, terms, size, lower, width;
  const int64_t *rows, *columns, *term_rows, *term_columns, *firsts, *lasts, *bottoms;
  const double *vertices, *vertex_data, *scales, *term_weights, *targets;
  double *unknowns, *row_weights, *vector, *band;
  int64_t *pivots, *ends;
} Line;

// Row i of the band, to be indexed by column.
static inline double *row_of(const Line *line, int64_t i)
{
  return line->band + i * (line->width - 1) + line->lower;
}

static inline void tabulate(const Line *line, Kernel *kernel, const double *constants,
                            int64_t cell, double *tensor)
{
  const int64_t trials = line->trials, *columns = line->columns + cell * trials;
  const double corners[6] = {line->vertices[cell], 0, 0, line->vertices[cell + 1], 0, 0};
  double coefficients[trials + 2];
  for (int64_t j = 0; j < trials; ++j)
    coefficients[j] = line->unknowns[columns[j]] * line->scales[columns[j]];
  memcpy(coefficients + trials, line->vertex_data + cell, 2 * sizeof(double));
  kernel(tensor, coefficients, constants, corners, 0, 0, 0);
}

// Sets `vector` to a linear form.
void assemble(const Line *line, Kernel *kernel, const double *constants)
{
  const int64_t tests = line->tests;
  double tensor[tests];
  memset(line->vector, 0, line->size * sizeof(double));
  for (int64_t cell = 0; cell < line->cells; ++cell) {
    memset(tensor, 0, sizeof tensor);
    tabulate(line, kernel, constants, cell, tensor);
    for (int64_t i = 0; i < tests; ++i) {
      const int64_t row = line->rows[cell * tests + i];
      if (row >= 0) line->vector[row] += tensor[i];
    }
  }
}

// Sets `vector` to the weighted residual of the form and of the linear conditions.
void residual(const Line *line, Kernel *kernel, const double *constants)
{
  assemble(line, kernel, constants);
  double *vector = line->vector;
  for (int64_t k = 0; k < line->terms; ++k)
    vector[line->term_rows[k]] += line->term_weights[k] * line->unknowns[line->term_columns[k]];
  for (int64_t i = 0; i < line->size; ++i)
    vector[i] = (vector[i] - line->targets[i]) * line->row_weights[i];
}

// Sets `band` to the derivative of `residual`. With `reweigh`, each row's largest entry becomes 1.
void linearise(const Line *line, Kernel *kernel, const double *constants, int64_t reweigh)
{
  const int64_t tests = line->tests, trials = line->trials;
  double tensor[tests * trials];
  memset(line->band, 0, line->size * line->width * sizeof(double));
  for (int64_t cell = 0; cell < line->cells; ++cell) {
    memset(tensor, 0, sizeof tensor);
    tabulate(line, kernel, constants, cell, tensor);
    const int64_t *rows = line->rows + cell * tests, *columns = line->columns + cell * trials;
    for (int64_t i = 0; i < tests; ++i) {
      if (rows[i] < 0) continue;
      double *row = row_of(line, rows[i]);
      for (int64_t j = 0; j < trials; ++j)
        row[columns[j]] += tensor[i * trials + j] * line->scales[columns[j]];
    }
  }
  for (int64_t k = 0; k < line->terms; ++k)
    row_of(line, line->term_rows[k])[line->term_columns[k]] += line->term_weights[k];
  for (int64_t i = 0; i < line->size; ++i) {
    const int64_t first = line->firsts[i], last = line->lasts[i];
    double *row = row_of(line, i), largest = 0;
    if (reweigh) {
      for (int64_t j = first; j <= last; ++j) largest = fmax(largest, fabs(row[j]));
      line->row_weights[i] = largest > 0 ? 1 / largest : 1;
    }
    const double weight = line->row_weights[i];
    for (int64_t j = first; j <= last; ++j) row[j] *= weight;
  }
}

// Overwrites `band` with its LU factors, with partial pivoting. The diagonal holds reciprocals.
void factorise(const Line *line)
{
  int64_t *ends = line->ends;
  memcpy(ends, line->lasts, line->size * sizeof(int64_t));
  for (int64_t k = 0; k < line->size; ++k) {
    const int64_t bottom = line->bottoms[k];
    double *restrict top = row_of(line, k), largest = fabs(top[k]);
    int64_t pivot = k;
    for (int64_t i = k + 1; i <= bottom; ++i) {
      const double size = fabs(row_of(line, i)[k]);
      if (size > largest) largest = size, pivot = i;
    }
    const int64_t end = ends[pivot], displaced = ends[k];
    line->pivots[k] = pivot, ends[pivot] = displaced, ends[k] = end;
    if (pivot != k) {
      double *restrict other = row_of(line, pivot);
      for (int64_t j = k; j <= (end > displaced ? end : displaced); ++j) {
        const double kept = top[j];
        top[j] = other[j], other[j] = kept;
      }
    }
    const double inverse = top[k] = 1 / top[k];
    for (int64_t i = k + 1; i <= bottom; ++i) {
      double *restrict row = row_of(line, i);
      const double factor = row[k] *= inverse;
      if (factor == 0) continue;
      for (int64_t j = k + 1; j <= end; ++j) {
        SCALAR;
        row[j] -= factor * top[j];
      }
      if (ends[i] < end) ends[i] = end;
    }
  }
}

// Overwrites `vector` with the solution for which it is the load.
void substitute(const Line *line)
{
  double *restrict x = line->vector;
  for (int64_t k = 0; k < line->size; ++k) {
    const double value = x[line->pivots[k]];
    x[line->pivots[k]] = x[k], x[k] = value;
    for (int64_t i = k + 1; i <= line->bottoms[k]; ++i) {
      SCALAR;
      x[i] -= row_of(line, i)[k] * value;
    }
  }
  for (int64_t k = line->size - 1; k >= 0; --k) {
    const double *row = row_of(line, k);
    double sum = x[k];
    for (int64_t j = line->ends[k]; j > k; --j) {
      SCALAR;
      sum -= row[j] * x[j];
    }
    x[k] = sum * row[k];
  }
}
