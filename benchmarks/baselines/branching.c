/* The branching plate as one would write it by hand: the floor for benchmarks/branching.py.
 *
 * The scheme is the product's. Linear triangles with cached gradients, central differences with
 * lumped mass, AT2 with the spectral split and vertex quadrature, and damage between true bounds by
 * over-relaxed sweeps that start from an extrapolation and skip the nodes that have settled.
 */
#include <math.h>
#include <stdlib.h>

typedef struct {
  int cells, nodes;
  const int *corners;             /* 3 a cell */
  const double *gradients, *area; /* 6 and 1 a cell */
  const int *starts, *columns;    /* the Laplacian times Gc l, without its diagonal */
  const double *couplings, *diagonal, *volume, *load;
  double *u, *v, *d;
  double lame, shear, density, toughness, length, step, tolerance;
  double elastic;                 /* the elastic energy after the last step */
} Plate;

/* The energy that drives damage, and each cell's stress in its tensile part and in all. */
static void strain_cells(const Plate *p, double *drive, double *stresses) {
  for (int c = 0; c < p->cells; c++) {
    const int *n = p->corners + 3 * c;
    const double *g = p->gradients + 6 * c;
    double xx = 0, yy = 0, xy = 0;
    for (int a = 0; a < 3; a++) {
      double ux = p->u[2 * n[a]], uy = p->u[2 * n[a] + 1];
      xx += g[2 * a] * ux;
      yy += g[2 * a + 1] * uy;
      xy += (g[2 * a + 1] * ux + g[2 * a] * uy) / 2;
    }
    double mean = (xx + yy) / 2, half = (xx - yy) / 2, radius = sqrt(half * half + xy * xy + 1e-60);
    double first = fmax(mean + radius, 0), second = fmax(mean - radius, 0);
    double opening = fmax(2 * mean, 0), turn = p->shear * (first - second) / radius;
    double pressure = p->lame * opening + p->shear * (first + second), *s = stresses + 6 * c;
    s[0] = pressure + turn * half, s[1] = pressure - turn * half, s[2] = turn * xy;
    s[3] = 2 * (p->lame * mean + p->shear * xx), s[4] = 2 * (p->lame * mean + p->shear * yy);
    s[5] = 2 * p->shear * xy;
    double energy = p->lame * opening * opening / 2 + p->shear * (first * first + second * second);
    for (int a = 0; a < 3; a++) drive[n[a]] += 2 * energy * p->area[c] / 3;
  }
}

static void settle_damage(const Plate *p, const double *drive, double *before, char *restless) {
  for (int i = 0; i < p->nodes; i++) {
    double now = p->d[i];
    p->d[i] = fmin(2 * now - before[i], 1), before[i] = now, restless[i] = 1;
  }
  for (int moved = 1; moved;) {
    moved = 0;
    for (int i = 0; i < p->nodes; i++) {
      if (!restless[i]) continue;
      double pull = drive[i];
      double own = p->diagonal[i] + drive[i] + p->toughness / p->length * p->volume[i];
      for (int k = p->starts[i]; k < p->starts[i + 1]; k++)
        pull -= p->couplings[k] * p->d[p->columns[k]];
      double next = fmin(fmax(p->d[i] + 1.45 * (pull / own - p->d[i]), before[i]), 1);
      restless[i] = fabs(next - p->d[i]) > p->tolerance;
      if (!restless[i]) continue;
      p->d[i] = next, moved = 1;
      for (int k = p->starts[i]; k < p->starts[i + 1]; k++) restless[p->columns[k]] = 1;
    }
  }
}

static void add_forces(const Plate *p, const double *stresses, double *force) {
  for (int c = 0; c < p->cells; c++) {
    const int *n = p->corners + 3 * c;
    const double *g = p->gradients + 6 * c, *s = stresses + 6 * c;
    double loss = 1;
    for (int a = 0; a < 3; a++) loss -= (1 - p->d[n[a]]) * (1 - p->d[n[a]]) / 3;
    double xx = s[3] - loss * s[0], yy = s[4] - loss * s[1], xy = s[5] - loss * s[2];
    for (int a = 0; a < 3; a++) {
      force[2 * n[a]] += p->area[c] * (xx * g[2 * a] + xy * g[2 * a + 1]);
      force[2 * n[a] + 1] += p->area[c] * (xy * g[2 * a] + yy * g[2 * a + 1]);
    }
  }
}

void run(Plate *p, int steps) {
  double *drive = calloc(p->nodes, 8), *before = calloc(p->nodes, 8);
  double *force = calloc(2 * p->nodes, 8), *stresses = calloc(6 * p->cells, 8);
  char *restless = calloc(p->nodes, 1);
  for (int step = 0; step < steps; step++) {
    double kick = (step ? p->step : p->step / 2) / p->density;
    for (int i = 0; i < p->nodes; i++) {
      for (int j = 2 * i; j < 2 * i + 2; j++) {
        p->v[j] += kick * (p->load[j] - force[j]) / p->volume[i];
        p->u[j] += p->step * p->v[j], force[j] = 0;
      }
      drive[i] = 0;
    }
    strain_cells(p, drive, stresses);
    settle_damage(p, drive, before, restless);
    add_forces(p, stresses, force);
  }
  p->elastic = 0;
  for (int j = 0; j < 2 * p->nodes; j++) p->elastic += force[j] * p->u[j] / 2;
  free(drive), free(before), free(force), free(stresses), free(restless);
}
