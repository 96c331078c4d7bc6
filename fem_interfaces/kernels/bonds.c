// The loops over the bonds of a lattice with free ends. `law` is put before this text, and gives
// everything that is known of one bond. Whatever a loop does not read, the compiler drops.

enum { STRESS, MODULUS, VISCOSITY, ENERGY, POWER, OUTPUTS };
enum { BLOCK = 1024 };  // nodes, whose bonds are all visited while they are in the cache

typedef struct {
  int64_t nodes, reach;
  double spacing;
  const double *weights, *parameters, *u, *v;
} Lattice;

#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define UNPACK                                                                                     \
  const int64_t n = lattice->nodes, reach = lattice->reach;                                        \
  const double h = lattice->spacing, *restrict weights = lattice->weights;                         \
  const double *restrict u = lattice->u, *restrict v = lattice->v;                                 \
  double parameters[INPUTS];                                                                       \
  for (int k = 0; k < INPUTS; ++k) parameters[k] = lattice->parameters[k]

// Declares `bond`, for the nodes i and j, with `inverse` = 1/(x[j] - x[i]).
#define BOND(i, j, inverse)                                                                        \
  double inputs[INPUTS], bond[OUTPUTS] = {0};                                                      \
  _Pragma("GCC unroll 1024") for (int k = 2; k < INPUTS; ++k) inputs[k] = parameters[k];           \
  inputs[0] = (u[j] - u[i]) * (inverse);                                                           \
  inputs[1] = (v[j] - v[i]) * (inverse);                                                           \
  law(bond, 0, inputs, 0, 0, 0, 0)

// The internal force at each node. A bond of m cells pulls with its stress times weight / m.
void force(const Lattice *lattice, double *restrict out)
{
  UNPACK;
  for (int64_t i = 0; i < n; ++i) out[i] = 0;
  for (int64_t first = 0; first < n; first += BLOCK)
    for (int64_t m = 1; m <= reach; ++m) {
      const int64_t count = MIN(BLOCK, n - m - first);
      const double inverse = 1 / (m * h), share = weights[m - 1] / m;
      double pull[BLOCK];
      for (int64_t i = 0; i < count; ++i) {
        BOND(first + i, first + i + m, inverse);
        pull[i] = share * bond[STRESS];
        out[first + i] -= pull[i];
      }
      for (int64_t i = 0; i < count; ++i) out[first + i + m] += pull[i];
    }
}

// The energy, and the power dissipated, in the bonds whose left node is in [begin, end).
#define TOTAL(name, OUTPUT)                                                                        \
  double name(const Lattice *lattice, int64_t begin, int64_t end)                                  \
  {                                                                                                \
    UNPACK;                                                                                        \
    double total = 0;                                                                              \
    for (int64_t first = begin; first < end; first += BLOCK)                                       \
      for (int64_t m = 1; m <= reach; ++m) {                                                       \
        const int64_t last = MIN(MIN(first + BLOCK, end), n - m);                                  \
        const double inverse = 1 / (m * h);                                                        \
        double sum = 0;                                                                            \
        for (int64_t i = first; i < last; ++i) {                                                   \
          BOND(i, i + m, inverse);                                                                 \
          sum += bond[OUTPUT];                                                                     \
        }                                                                                          \
        total += h * weights[m - 1] * sum;                                                         \
      }                                                                                            \
    return total;                                                                                  \
  }
TOTAL(energy, ENERGY)
TOTAL(power, POWER)

// Raises out[0] and out[1] to the largest modulus and the largest viscosity of any bond.
void largest_slopes(const Lattice *lattice, double *restrict out)
{
  UNPACK;
  double modulus = out[0], viscosity = out[1];
  for (int64_t m = 1; m <= reach; ++m)
    for (int64_t i = 0; i < n - m; ++i) {
      BOND(i, i + m, 1 / (m * h));
      modulus = fmax(modulus, bond[MODULUS]);
      viscosity = fmax(viscosity, bond[VISCOSITY]);
    }
  out[0] = modulus;
  out[1] = viscosity;
}

// The rows [begin, end) of along_u df/du + along_v df/dv, each from column i - reach to i + reach.
void jacobian(const Lattice *lattice, int64_t begin, int64_t end, double along_u, double along_v,
              double *restrict out)
{
  UNPACK;
  double inverse[2 * reach + 1], share[2 * reach + 1];
  for (int64_t m = -reach; m <= reach; ++m) {
    inverse[reach + m] = m ? 1 / (m * h) : 0;
    share[reach + m] = m ? weights[llabs(m) - 1] / (m * m * h) : 0;
  }
  for (int64_t i = begin; i < end; ++i) {
    double *restrict row = out + (i - begin) * (2 * reach + 1), diagonal = 0;
    for (int64_t d = 0; d <= 2 * reach; ++d) row[d] = 0;
    for (int side = 0; side < 2; ++side) {
      const int64_t first = side ? reach + 1 : reach - MIN(reach, i);
      const int64_t last = side ? reach + 1 + MIN(reach, n - 1 - i) : reach;
      for (int64_t d = first; d < last; ++d) {
        BOND(i, i + d - reach, inverse[d]);
        row[d] = -share[d] * (along_u * bond[MODULUS] + along_v * bond[VISCOSITY]);
        diagonal -= row[d];
      }
    }
    row[reach] = diagonal;
  }
}

// The derivatives of the stress through each cell j by the strain (out[0]) and by its rate
// (out[1]) in the cells j - reach + 1 to j + reach - 1. Each sums the bonds that span both cells.
void stress_jacobian(const Lattice *lattice, double *restrict out)
{
  UNPACK;
  const int64_t width = 2 * reach - 1;
  double inverse[reach], share[reach], slopes[2][reach];
  for (int64_t d = 0; d < reach; ++d) {
    inverse[d] = 1 / ((d + 1) * h);
    share[d] = weights[d] / ((d + 1) * (d + 1));
  }
  for (int64_t j = 0; j < n - 1; ++j) {
    const int64_t count = MIN(reach, n - 1 - j);
    for (int64_t d = 0; d < count; ++d) {
      BOND(j, j + d + 1, inverse[d]);
      slopes[0][d] = share[d] * bond[MODULUS];
      slopes[1][d] = share[d] * bond[VISCOSITY];
    }
    for (int which = 0; which < 2; ++which) {
      double *row = out + (which * (n - 1) + j) * width + reach - 1, starting_here = 0;
      for (int64_t d = reach - 1; d >= 0; --d) {
        starting_here += d < count ? slopes[which][d] : 0;
        row[d] = starting_here + (j && d + 1 < reach ? row[d + 1 - width] : 0);
      }
      for (int64_t d = 1; d < reach; ++d) row[-d] = d <= j ? row[d - d * width] : 0;
    }
  }
}
