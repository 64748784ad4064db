#include <stdio.h>

#include "kernels/cuda/workspace.h"

/* A tile's size follows the problem and the card alone. It has enough fits to fill a large card,
 * within a small share of the card's memory. Two or more tiles let copies overlap compute. */
enum { SMALLEST_SPLIT = 1024, CARD_SHARES = 16, LARGEST_OUTLET_BYTES = 256 << 20 };

/* Entries for each replicate, in the family that needs most. */
typedef struct {
  size_t blocks, partial, moments, squares, reduced, reduced_gram, matrices, points, work;
} demand;

static demand measure(const nf_cuda *cuda) {
  demand most = {0};
  bool hc4 = cuda->scratch.hc4;
  for (const nf_family *f = cuda->families; f < cuda->families + cuda->family_count; f++) {
    size_t blocks = (size_t)f->blocks;
    size_t m = (size_t)f->shape.decisions + (size_t)f->shape.slacks;
    size_t reduced = (size_t)f->shape.width + (size_t)f->shape.slacks;
    size_t p = (size_t)f->columns;
    most = (demand){
        nf_larger(most.blocks, blocks),
        nf_larger(most.partial, blocks * f->slices *
                                    nf_larger((size_t)nf_noise_sums(f->shape, hc4),
                                              hc4 ? (size_t)nf_weighted_sums(f->shape) : 0)),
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
} allocator;

static void *take(allocator *from, size_t count, size_t item_size) {
  from->bytes_per_replicate += count * item_size;
  return from->tile && count ? nf_cuda_allocate(from->cuda, count, from->tile * item_size) : NULL;
}

static void lay_out(allocator *from, demand most) {
  nf_scratch *s = &from->cuda->scratch;
  s->partial = take(from, most.partial, sizeof(double));
  s->moments = take(from, most.moments, sizeof(double));
  s->squares = take(from, most.squares, sizeof(double));
  s->coordinates = take(from, most.reduced, sizeof(double));
  s->precision = take(from, most.blocks, sizeof(double));
  s->reduced_gram = take(from, most.reduced_gram, sizeof(double));
  s->reduced_moment = take(from, most.reduced, sizeof(double));
  s->matrices = take(from, most.matrices, sizeof(double));
  s->points = take(from, most.points, sizeof(double));
  s->fit_steps = take(from, most.points, sizeof(double));
  s->work = take(from, most.work, sizeof(double));
  s->matrix_list = take(from, most.blocks, sizeof(double *));
  s->point_list = take(from, most.blocks, sizeof(double *));
  s->active = take(from, most.points + 2 * most.blocks, sizeof(int));
  s->state = take(from, most.blocks, sizeof(int));
  s->factor_info = take(from, most.blocks, sizeof(int));
  s->solve_info = take(from, 1, sizeof(int));
  for (int i = 0; i < 2; i++)
    from->cuda->outlets[i].d_steps = take(from, s->columns + 1, sizeof(double));
}

/* Equal tiles, so that the last wastes little, and of whole thread blocks if there is room. */
static size_t choose_tile(size_t replicates, size_t largest) {
  size_t unit = (size_t)NF_GROUPS_PER_THREAD_BLOCK * NF_REPLICATES_PER_GROUP;
  if (nf_smaller(replicates, largest) < 2 * unit) unit = NF_REPLICATES_PER_GROUP;
  size_t most = nf_larger(largest / unit, 1);
  size_t units = (nf_larger(replicates, 1) + unit - 1) / unit;
  size_t tiles = nf_larger((units + most - 1) / most, replicates >= SMALLEST_SPLIT ? 2 : 1);
  return (units + tiles - 1) / tiles * unit;
}

bool nf_allocate_scratch(nf_cuda *cuda, size_t card_bytes) {
  size_t replicates = cuda->replicates;
  const nf_problem *problem = cuda->problem;
  cuda->scratch = (nf_scratch){.seed = problem->seed,
                               .columns = problem->columns,
                               .weights = problem->weights,
                               .gaussian = problem->scheme == NF_SCHEME_GAUSSIAN,
                               .hc4 = problem->structure == NF_NOISE_HC4,
                               .ridge = problem->ridge};
  demand most = measure(cuda);
  allocator count = {.cuda = cuda};
  lay_out(&count, most);
  size_t busy = NF_MOST_FITS / nf_larger(most.blocks, 1);
  size_t pinnable = LARGEST_OUTLET_BYTES / sizeof(double) / (problem->columns + 1);
  size_t kept = cuda->allocation_count;
  for (size_t tile = choose_tile(replicates,
                                 nf_smaller(nf_smaller(busy, pinnable),
                                            card_bytes / CARD_SHARES / count.bytes_per_replicate));
       ; tile = choose_tile(replicates, tile / 2)) {
    cuda->scratch.tile = (int)tile;
    lay_out(&(allocator){.cuda = cuda, .tile = tile}, most);
    if (!cuda->failed || !cuda->out_of_memory) return !cuda->failed;
    nf_cuda_release(cuda, kept);
    cuda->failed = cuda->out_of_memory = false;
    if (tile == NF_REPLICATES_PER_GROUP) break;
  }
  char cause[96];
  (void)snprintf(cause, sizeof cause, "%d replicates need %zu MiB", NF_REPLICATES_PER_GROUP,
                 1 + (count.bytes_per_replicate * NF_REPLICATES_PER_GROUP >> 20));
  return nf_cuda_refuse(cuda, "out of memory on the device", cause);
}
