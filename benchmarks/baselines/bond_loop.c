// The internal force in a peridynamic bar of the trilinear material, as one would write it by hand.
// Each bond is visited once, and the inner loop vectorises.

void force(long nodes, long reach, const double *restrict inverse_length,
           const double *restrict share, const double *restrict parameters,
           const double *restrict u, const double *restrict v, double *restrict out)
{
  const double E1 = parameters[0], E2 = parameters[1], strain1 = parameters[2];
  const double strain2 = parameters[3], viscosity = parameters[4];
  const double middle = (E2 * strain2 - E1 * strain1) / (strain2 - strain1);
  for (long i = 0; i < nodes; ++i) out[i] = 0;
  for (long i = 0; i < nodes; ++i) {
    const long bonds = reach < nodes - 1 - i ? reach : nodes - 1 - i;
    double sum = 0;
    for (long m = 0; m < bonds; ++m) {
      const long j = i + m + 1;
      const double strain = (u[j] - u[i]) * inverse_length[m];
      const double rate = (v[j] - v[i]) * inverse_length[m];
      const double stress = strain <= strain1   ? E1 * strain
                            : strain >= strain2 ? E2 * strain
                                                : E1 * strain1 + middle * (strain - strain1);
      const double pull = share[m] * (stress + viscosity * rate);
      sum += pull;
      out[j] += pull;
    }
    out[i] -= sum;
  }
}
