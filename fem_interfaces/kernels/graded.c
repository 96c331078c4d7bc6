// The loops over the bonds of a lattice whose cells differ in size. This follows `law`, as bonds.c
// does. Node i is bonded to the next firsts[i + 1] - firsts[i] nodes, by the bonds from firsts[i].

enum { STRESS, MODULUS, VISCOSITY, ENERGY, POWER, OUTPUTS };

#define LATTICE                                                                                    \
  int64_t cells, const int64_t *firsts, const double *restrict shares,                             \
      const double *restrict parameters, const double *restrict x, const double *restrict u,       \
      const double *restrict v

// Declares `bond`, its `share` and its `inverse` length, for the nodes i and j.
#define BOND(i, j)                                                                                 \
  const double share = shares[firsts[i] + j - i - 1], inverse = 1 / (x[j] - x[i]);                 \
  double inputs[INPUTS], bond[OUTPUTS] = {0};                                                      \
  _Pragma("GCC unroll 1024") for (int k = 2; k < INPUTS; ++k) inputs[k] = parameters[k];           \
  inputs[0] = (u[j] - u[i]) * inverse;                                                             \
  inputs[1] = (v[j] - v[i]) * inverse;                                                             \
  law(bond, 0, inputs, 0, 0, 0, 0)

// Adds the internal force at each node.
void add_force(LATTICE, double *restrict out)
{
  for (int64_t i = 0; i < cells; ++i) {
    double pull = 0;
    for (int64_t j = i + 1; j <= i + firsts[i + 1] - firsts[i]; ++j) {
      BOND(i, j);
      pull += share * bond[STRESS];
      out[j] -= share * bond[STRESS];
    }
    out[i] += pull;
  }
}

// The derivatives of the stress through each cell by the opening of each cell, and by its rate, in
// two matrices that start as zeros. Each sums the bonds that span both cells.
void stress_jacobian(LATTICE, double *restrict out)
{
  double *restrict elastic = out, *restrict viscous = out + cells * cells;
  for (int64_t i = 0; i < cells; ++i) {
    double modulus = 0, viscosity = 0;
    for (int64_t j = i + firsts[i + 1] - firsts[i]; j > i; --j) {
      BOND(i, j);
      modulus += share * inverse * bond[MODULUS];
      viscosity += share * inverse * bond[VISCOSITY];
      const int64_t here = i * cells + j - 1, mirror = (j - 1) * cells + i;
      elastic[here] = elastic[mirror] = modulus + (i ? elastic[here - cells] : 0);
      viscous[here] = viscous[mirror] = viscosity + (i ? viscous[here - cells] : 0);
    }
  }
}
