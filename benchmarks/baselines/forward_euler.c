/* The scheme that Chua et al. (2021) describe for the augmented standard model, as a plain loop:
 * finite differences and forward Euler. Velocities sit at the nodes; strain and phi in the cells. */
#include <math.h>
#include <stdlib.h>

void advance(long cells, long steps, double h, double dt, const double *parameters,
             double *strain, double *phi, double *velocity)
{
  const double E1 = parameters[0], E2 = parameters[1], delta_psi = parameters[2],
               mid_strain = parameters[3], alpha = parameters[4], theta = parameters[5],
               mu = parameters[6], nu = parameters[7], G0 = parameters[8], l = parameters[9];
  double *stress = malloc(cells * sizeof *stress), *rate = malloc(cells * sizeof *rate);
  for (long step = 0; step < steps; ++step) {
    for (long i = 0; i < cells; ++i) {
      const double p = phi[i], e = strain[i], t = tanh((p - 0.5) / l);
      const double H = (1 + t) / 2, slope = (1 - t * t) / (2 * l);
      const double G = G0 * ((1 + tanh((e - mid_strain) / l)) / 2 - H);
      const double bend = phi[i > 0 ? i - 1 : i] - 2 * p + phi[i + 1 < cells ? i + 1 : i];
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
