#include <stdio.h>

#include "kernels/cuda/workspace.h"

/* The rest is left to cuBLAS, the kernels' stacks and other programs. */
#define MEMORY_SHARE 0.7
/* A larger tile gains nothing, and two or more let copies overlap compute. */
enum { LARGEST_TILE = 16384, SMALLEST_SPLIT = 1024, LARGEST_OUTLET_BYTES = 256 << 20 };

/* Entries for each replicate, in the family that needs most. */
typedef struct {
  size_t blocks, rows, moments, squares, reduced, reduced_gram, matrices, points, work;
} demand;

static demand measure(const nf_cuda *cuda) {
  demand most = {0};
  for (const nf_family *f = cuda->families; f < cuda->families + cuda->family_count; f++) {
    size_t blocks = (size_t)f->blocks;
    size_t m = (size_t)f->shape.decisions + (size_t)f->shape.slacks;
    size_t reduced = (size_t)f->shape.width + (size_t)f->shape.slacks;
    size_t p = (size_t)f->columns;
    most = (demand){nf_larger(most.blocks, blocks),
                    nf_larger(most.rows, blocks * f->observations * m),
                    nf_larger(most.moments, blocks * (size_t)nf_features(f->shape) * m),
                    nf_larger(most.squares, blocks * m * (m + 1) / 2),
                    nf_larger(most.reduced, blocks * reduced),
                    nf_larger(most.reduced_gram, blocks * reduced * (reduced + 1) / 2),
                    nf_larger(most.matrices, blocks * p * p),
                    nf_larger(most.points, blocks * p),
                    nf_larger(most.work, blocks * f->work_doubles)};
  }
  return most;
}

/* Allocates a tile's worth of each array. With a tile of 0 it only adds up one replicate's bytes.
 */
typedef struct {
  nf_cuda *cuda;
  size_t tile, bytes_per_replicate;
} ledger;

static void *take(ledger *from, size_t count, size_t item_size) {
  from->bytes_per_replicate += count * item_size;
  return from->tile && count ? nf_cuda_allocate(from->cuda, count, from->tile * item_size) : NULL;
}

static void lay_out(ledger *from, demand most) {
  nf_scratch *s = &from->cuda->scratch;
  s->multipliers = take(from, (s->groups + 3) / 4 * 4, sizeof(float));
  s->noise = take(from, most.rows, sizeof(double));
  s->weight = take(from, s->hc4 ? most.rows : 0, sizeof(double));
  s->weighted_noise = take(from, s->hc4 ? most.rows : 0, sizeof(double));
  s->moments = take(from, most.moments, sizeof(double));
  s->squares = take(from, most.squares, sizeof(double));
  s->coordinates = take(from, most.reduced, sizeof(double));
  s->variance = take(from, most.blocks, sizeof(double));
  s->reduced_gram = take(from, most.reduced_gram, sizeof(double));
  s->reduced_moment = take(from, most.reduced, sizeof(double));
  s->matrices = take(from, most.matrices, sizeof(double));
  s->points = take(from, most.points, sizeof(double));
  s->work = take(from, most.work, sizeof(double));
  s->matrix_list = take(from, most.blocks, sizeof(double *));
  s->point_list = take(from, most.blocks, sizeof(double *));
  s->active = take(from, most.points + 2 * most.blocks, sizeof(int));
  s->state = take(from, most.blocks, sizeof(int));
  s->factor_info = take(from, most.blocks, sizeof(int));
  s->solve_info = take(from, 1 + most.blocks / NF_LARGEST_BATCH, sizeof(int));
  for (int i = 0; i < 2; i++)
    from->cuda->outlets[i].d_steps = take(from, s->columns + 1, sizeof(double));
}

/* Equal tiles, so that the last wastes little. 0 if not even one group fits. */
static size_t choose_tile(size_t replicates, size_t affordable) {
  size_t most = nf_smaller(affordable, LARGEST_TILE) / NF_REPLICATES_PER_GROUP;
  size_t groups =
      (nf_larger(replicates, 1) + NF_REPLICATES_PER_GROUP - 1) / NF_REPLICATES_PER_GROUP;
  if (most == 0) return 0;
  size_t tiles = nf_larger((groups + most - 1) / most, replicates >= SMALLEST_SPLIT ? 2 : 1);
  return (groups + tiles - 1) / tiles * NF_REPLICATES_PER_GROUP;
}

bool nf_allocate_scratch(nf_cuda *cuda, size_t replicates) {
  const nf_problem *problem = cuda->problem;
  cuda->scratch = (nf_scratch){.seed = problem->seed,
                               .groups = problem->groups,
                               .columns = problem->columns,
                               .weights = problem->weights,
                               .gaussian = problem->scheme == NF_SCHEME_GAUSSIAN,
                               .hc4 = problem->structure == NF_NOISE_HC4,
                               .ridge = problem->ridge};
  demand most = measure(cuda);
  ledger count = {.cuda = cuda};
  lay_out(&count, most);
  size_t free_bytes = 0;
  size_t total_bytes = 0;
  if (!nf_runtime_ok(cuda, cudaMemGetInfo(&free_bytes, &total_bytes), "asking for the free memory"))
    return false;
  size_t affordable = (size_t)(MEMORY_SHARE * (double)free_bytes) / count.bytes_per_replicate;
  size_t pinnable = nf_larger(LARGEST_OUTLET_BYTES / sizeof(double) / (problem->columns + 1),
                              NF_REPLICATES_PER_GROUP);
  ledger real = {.cuda = cuda, .tile = choose_tile(replicates, nf_smaller(affordable, pinnable))};
  if (real.tile == 0) {
    char cause[96];
    (void)snprintf(
        cause, sizeof cause, "%d replicates need %zu MiB, and %zu MiB are free",
        NF_REPLICATES_PER_GROUP,
        (size_t)((double)count.bytes_per_replicate * NF_REPLICATES_PER_GROUP / MEMORY_SHARE) >> 20,
        free_bytes >> 20);
    return nf_cuda_refuse(cuda, "out of memory on the device", cause);
  }
  cuda->scratch.tile = (int)real.tile;
  lay_out(&real, most);
  return !cuda->failed;
}
