#include "kernels/cpu/projector.h"

#include <math.h>

#include "kernels/cpu/tile.h"

_Static_assert((int)NF_PROJECTED_TOGETHER == (int)NF_TILE, "a point for each lane");

void *nf_projector_create(size_t columns, size_t doubles) {
  return nf_tile_create(NULL, (nf_tile_extent){.columns = columns, .solver = doubles});
}

void nf_projector_run(void *projector, const nf_constraints *constraints, size_t count,
                      double *points) {
  nf_tile *tile = projector;
  size_t p = (size_t)constraints->columns;
  if (constraints->count + constraints->curvatures == 0) return;
  nf_block block = {.constraints = *constraints};
  nf_block_plan plan = {.block = &block};
  tile->plan = &plan;
  for (size_t l = 0; l < NF_TILE; l++) {
    tile->settled[l] = l >= count;
    tile->failed[l] = false;
    tile->active[l].count = 0;
    for (size_t j = 0; j < p; j++) tile->target[j].lane[l] = l < count ? points[l * p + j] : 0;
  }
  void (*project)(nf_tile *, const nf_tiled *) = nf_tile_project_portable;
#ifdef NF_WIDE_FORMS
  if (nf_cpu_backend(NF_CPU_AVX2)) project = nf_tile_project_avx2;
  if (nf_cpu_backend(NF_CPU_AVX512)) project = nf_tile_project_avx512;
#endif
  project(tile, NULL);
  for (size_t l = 0; l < count; l++) {
    for (size_t j = 0; j < p; j++)
      points[l * p + j] = tile->failed[l] ? NAN : tile->step[j].lane[l];
  }
  tile->plan = NULL;
}
