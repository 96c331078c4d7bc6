// The loops of a body whose bonds carry a bar's law. This follows pairs.c and `law`, which gives
// everything that is known of one bond, as in bonds.c. Its volume is its weight times its extent
// along x.
//
// A point's state is its displacement along x, and then that displacement's slopes along the other
// axes. A bond's strain is the part of its opening that those slopes leave, over its extent along x.

enum { STRESS, MODULUS, VISCOSITY, ENERGY, POWER, OUTPUTS };
typedef const double (*restrict States)[DIM];

static inline double strain(States s, int64_t i, int64_t j, const double *xi, double inverse)
{
  double opening = s[j][0] - s[i][0];
  EACH(a, DIM - 1) opening -= xi[a + 1] * (s[i][a + 1] + s[j][a + 1]) / 2;
  return opening * inverse;
}

// Opens a loop over all bonds, and declares `bond` for each.
#define FOR_ALL_BONDS                                                                              \
  UNPACK_PAIRS;                                                                                    \
  double inputs[INPUTS];                                                                           \
  for (int c = 2; c < INPUTS; ++c) inputs[c] = parameters[c];                                      \
  for (int64_t i = 0; i < rows; ++i) FOR_BONDS_OF(i)                                               \
    const double inverse = 1 / xi[0];                                                              \
    double bond[OUTPUTS] = {0};                                                                    \
    inputs[0] = strain(u, i, j, xi, inverse), inputs[1] = strain(v, i, j, xi, inverse);            \
    law(bond, 0, inputs, 0, 0, 0, 0);

// Adds the derivatives of a bond's strain by the states, times its volume and this stress.
#define PULL(stress)                                                                               \
  const double pull = copysign(weight, xi[0]) * (stress);                                          \
  out[i][0] -= pull, out[j][0] += pull;                                                            \
  EACH(a, DIM - 1) out[i][a + 1] -= pull * xi[a + 1] / 2, out[j][a + 1] -= pull * xi[a + 1] / 2;

#define ARGUMENTS const Pairs *pairs, const double *parameters, States u, States v

void force(ARGUMENTS, double (*restrict out)[DIM])
{
  FOR_ALL_BONDS PULL(bond[STRESS]) END_BONDS
}

// The change of the force along a motion w, if the stress changes by its strain times
// along_u * the modulus + along_v * the viscosity + plain.
void tangent(ARGUMENTS, States w, double along_u, double along_v, double plain,
             double (*restrict out)[DIM])
{
  FOR_ALL_BONDS
    const double slope = along_u * bond[MODULUS] + along_v * bond[VISCOSITY] + plain;
    PULL(slope * strain(w, i, j, xi, inverse))
  END_BONDS
}

// Gives each end half of a bond's weight times its stress.
void stresses(ARGUMENTS, double *restrict out)
{
  FOR_ALL_BONDS
    out[i] += weight * bond[STRESS] / 2, out[j] += weight * bond[STRESS] / 2;
  END_BONDS
}

#define TOTAL(name, OUTPUT)                                                                        \
  double name(ARGUMENTS)                                                                           \
  {                                                                                                \
    double total = 0;                                                                              \
    FOR_ALL_BONDS total += weight * fabs(xi[0]) * bond[OUTPUT]; END_BONDS                          \
    return total;                                                                                  \
  }
TOTAL(energy, ENERGY)
TOTAL(power, POWER)

// Raises out[0] and out[1] to the largest modulus and the largest viscosity of any bond.
void largest_slopes(ARGUMENTS, double *restrict out)
{
  FOR_ALL_BONDS
    out[0] = fmax(out[0], bond[MODULUS]), out[1] = fmax(out[1], bond[VISCOSITY]);
  END_BONDS
}
