/* The scheme that Chua et al. (2021) describe for the augmented standard model: finite differences
 * and forward Euler. Velocities sit at the nodes; strain and phi in the cells.
 *
 * The loops have no branches, so that with -ffast-math the compiler vectorises them.
 * For that phi has a ghost at each end. */
#include <math.h>
#include <stdlib.h>

#ifdef __FAST_MATH__ /* Older C libraries have a vector exp, but no vector tanh. */
#define tanh(x) (1 - 2 / (1 + exp(fmin(fmax(2 * (x), -80), 80))))
#endif

void advance(long cells, long steps, double h, double dt, const double *parameters,
             double *restrict strain, double *restrict phi, double *restrict velocity)
{
  const double E1 = parameters[0], E2 = parameters[1], delta_psi = parameters[2],
               mid_strain = parameters[3], alpha = parameters[4], theta = parameters[5],
               mu = parameters[6], nu = parameters[7], G0 = parameters[8], l = parameters[9];
  double *restrict stress = malloc(cells * sizeof *stress);
  double *restrict rate = malloc(cells * sizeof *rate);
  ++phi;
  for (long step = 0; step < steps; ++step) {
    phi[-1] = phi[0], phi[cells] = phi[cells - 1];
    for (long i = 0; i < cells; ++i) {
      const double p = phi[i], e = strain[i], t = tanh((p - 0.5) / l);
      const double H = (1 + t) / 2, slope = (1 - t * t) / (2 * l);
      const double G = G0 * ((1 + tanh((e - mid_strain) / l)) / 2 - H);
      const double bend = phi[i - 1] - 2 * p + phi[i + 1];
      const double well = 2 * theta * p * (1 - p) * (1 - 2 * p) + delta_psi;
      rate[i] = (alpha * bend / (h * h) - well - (E2 - E1) * slope * e * e / 2 + G) / mu;
      stress[i] = (E1 + (E2 - E1) * H) * e + nu * (velocity[i + 1] - velocity[i]) / h;
    }
    for (long i = 0; i < cells; ++i) {
      phi[i] += dt * rate[i];
      strain[i] += dt * (velocity[i + 1] - velocity[i]) / h;
    }
    for (long i = 1; i < cells; ++i)
      velocity[i] += dt * (stress[i] - stress[i - 1]) / h;
  }
  free(stress);
  free(rate);
}
