#include <limits.h>
#include <stdlib.h>
#include <string.h>

#include "kernels/cuda/workspace.h"

/* A family's shortest block has at least this share of its longest one's rows, or both are short.
 * That bounds the padding, and the families grow only with the logarithm of the lengths. */
enum { LENGTH_RATIO = 2, SHORT_BLOCK = 64 };

/* Slices give a few long blocks enough threads. Each costs a store and a load of its sums. */
enum { SHORTEST_SLICE = 256, SLICES_OF_A_FAMILY = 96 };

/* On Hopper a thread for each matrix beats cuSOLVER at 40 columns, and draws level at 64. */
enum { WIDEST_OWN_SOLVE = 48 };

enum { LARGEST_FAMILY = NF_MOST_FITS / NF_REPLICATES_PER_GROUP };

static int compare_shapes(const nf_block *a, const nf_block *b) {
  if (a->columns != b->columns) return a->columns - b->columns;
  return a->slacks != b->slacks ? a->slacks - b->slacks : a->decisions - b->decisions;
}

static int compare_blocks(const void *left, const void *right) {
  const nf_block *a = *(const nf_block *const *)left;
  const nf_block *b = *(const nf_block *const *)right;
  if (compare_shapes(a, b) != 0) return compare_shapes(a, b);
  if (a->observations != b->observations) return a->observations > b->observations ? -1 : 1;
  return a < b ? -1 : 1;
}

static bool belongs_with(const nf_block *longest, const nf_block *block) {
  return compare_shapes(longest, block) == 0 &&
         (longest->observations <= SHORT_BLOCK ||
          block->observations * LENGTH_RATIO >= longest->observations);
}

static void *host_array(nf_cuda *cuda, size_t count, size_t item_size) {
  void *array = cuda->failed ? NULL : calloc(count + 1, item_size);
  if (!array) (void)nf_cuda_refuse(cuda, "allocating host memory", "out of memory");
  return array;
}

/* Waits, so that the caller may free `from`. */
static void send(nf_cuda *cuda, void *d_to, const void *from, size_t bytes) {
  (void)(!cuda->failed && bytes > 0 &&
         nf_runtime_ok(cuda,
                       cudaMemcpyAsync(d_to, from, bytes, cudaMemcpyHostToDevice, cuda->compute),
                       "uploading") &&
         nf_runtime_ok(cuda, cudaStreamSynchronize(cuda->compute), "uploading"));
}

/* Also frees the host's copy. */
static void *upload(nf_cuda *cuda, void *array, size_t count, size_t item_size) {
  void *d_array = nf_cuda_allocate(cuda, count, item_size);
  send(cuda, d_array, array, count * item_size);
  free(array);
  return d_array;
}

/* The blocks' small arrays travel together. Without memory yet, a parcel only counts. */
typedef struct {
  char *bytes, *d_bytes;
  size_t used;
} parcel;

static const void *pack(parcel *to, const void *from, size_t count, size_t item_size) {
  size_t at = to->used;
  if (!from || count == 0) return NULL;
  to->used += (count * item_size + 7) / 8 * 8;
  if (!to->bytes) return NULL;
  memcpy(to->bytes + at, from, count * item_size);
  return to->d_bytes + at;
}

static nf_device_block pack_block(parcel *to, const nf_block *block) {
  size_t p = (size_t)block->columns;
  size_t m = (size_t)nf_components(block);
  nf_device_block packed = {.observations = block->observations,
                            .offset = block->offset,
                            .first_draw = block->first_draw,
                            .rank = block->rank,
                            .active_count = block->active_count,
                            .exact_variance = block->exact_variance,
                            .constraints = block->constraints};
  nf_constraints *c = &packed.constraints;
  packed.direction = pack(to, block->direction, (size_t)block->slacks * p, sizeof(double));
  packed.least_norm = pack(to, block->least_norm, p, sizeof(double));
  bool noisy[NF_MAX_COMPONENTS];
  double largest[NF_MAX_COMPONENTS];
  for (int a = 0; to->bytes && a < (int)m; a++) {
    noisy[a] = nf_component_is_noisy(block, a);
    if (a < block->slacks) largest[a] = nf_largest_inflated_slack(block, a);
  }
  packed.noisy = pack(to, noisy, m, sizeof(bool));
  packed.largest_inflated = pack(to, largest, (size_t)block->slacks, sizeof(double));
  packed.root = pack(to, block->root, m * m, sizeof(double));
  packed.active = pack(to, block->active, (size_t)block->active_count, sizeof(int));
  c->normals = pack(to, c->normals, (size_t)c->count * p, sizeof(double));
  c->limits = pack(to, c->limits, (size_t)c->count, sizeof(double));
  c->curvature =
      pack(to, c->curvature, (size_t)c->curvatures * (p + 1) * (size_t)c->order * (size_t)c->order,
           sizeof(double));
  return packed;
}

static void upload_blocks(nf_cuda *cuda, const nf_block *const *members, nf_family *family) {
  size_t count = (size_t)family->blocks;
  parcel size = {0};
  for (size_t b = 0; b < count; b++) (void)pack_block(&size, members[b]);
  parcel small = {host_array(cuda, size.used, 1), nf_cuda_allocate(cuda, size.used, 1), 0};
  nf_device_block *blocks = host_array(cuda, count, sizeof *blocks);
  for (size_t b = 0; blocks && b < count; b++) blocks[b] = pack_block(&small, members[b]);
  send(cuda, small.d_bytes, small.bytes, size.used);
  free(small.bytes);
  family->block = upload(cuda, blocks, count, sizeof *blocks);
}

/* One block's part of an array that is [blocks][quads][count][a quad's rows]. */
typedef struct {
  double *first;
  size_t count;
} series;

static double *entry(series of, size_t index, size_t k) {
  return of.first + (k / NF_QUAD * of.count + index) * NF_QUAD + k % NF_QUAD;
}

/* From [observations][width] to the series from `first` on. */
static void place(series to, size_t first, const double *from, size_t observations, size_t width) {
  for (size_t k = 0; k < observations; k++) {
    for (size_t i = 0; i < width; i++) *entry(to, first + i, k) = *from++;
  }
}

static void place_block(const nf_block *block, nf_shape shape, series features, series amplitude,
                        series inflation) {
  size_t n = block->observations;
  size_t d = (size_t)block->decisions;
  size_t width = (size_t)block->width;
  for (size_t a = 0; n > 0 && a < amplitude.count; a++) {
    size_t first = (size_t)nf_first_feature(shape, (int)a);
    if (a < d && width > 0) place(features, first, block->basis + a * n * width, n, width);
    if (a >= d) place(features, first, block->slack + (a - d) * n, n, 1);
    for (size_t k = 0; k < n; k++)
      *entry(amplitude, a, k) = block->root ? 1 : block->amplitude[a * n + k];
    if (inflation.count > 0) place(inflation, a, block->inflation + a * n, n, 1);
  }
}

static void upload_rows(nf_cuda *cuda, const nf_block *const *members, nf_family *family) {
  size_t blocks = (size_t)family->blocks;
  size_t m = (size_t)family->shape.decisions + (size_t)family->shape.slacks;
  size_t count = (size_t)nf_features(family->shape);
  size_t inflated = cuda->problem->structure == NF_NOISE_HC4 ? m : 0;
  size_t rows = NF_QUAD * (size_t)family->quads;
  size_t all_features = blocks * rows * count + (size_t)NF_QUAD * NF_SPARE_FEATURES;
  double *features = host_array(cuda, all_features, sizeof(double));
  double *amplitude = host_array(cuda, blocks * rows * m, sizeof(double));
  double *inflation = host_array(cuda, blocks * rows * inflated, sizeof(double));
  uint32_t *group = host_array(cuda, blocks * rows, sizeof *group);
  for (size_t b = 0; group && b < blocks; b++) {
    const nf_block *block = members[b];
    place_block(block, family->shape, (series){features + b * rows * count, count},
                (series){amplitude + b * rows * m, m},
                (series){inflation + b * rows * inflated, inflated});
    if (block->group) memcpy(group + b * rows, block->group, block->observations * sizeof *group);
  }
  family->features = upload(cuda, features, all_features, sizeof(double));
  family->amplitude = upload(cuda, amplitude, blocks * rows * m, sizeof(double));
  family->inflation = upload(cuda, inflation, blocks * rows * inflated, sizeof(double));
  family->group = upload(cuda, group, blocks * rows, sizeof *group);
  family->cross = nf_cuda_allocate(cuda, blocks * count * count, sizeof(double));
}

/* Takes as many of `members`, longest first, as belong together. */
static nf_family gather_family(const nf_block *const *members, size_t available) {
  const nf_block *longest = members[0];
  size_t m = (size_t)nf_components(longest);
  nf_family family = {.shape = {longest->decisions, longest->slacks, 1},
                      .columns = longest->columns,
                      .own_solver = longest->columns <= WIDEST_OWN_SOLVE,
                      .quads = (unsigned)nf_quads(nf_larger(longest->observations, 1)),
                      .work_doubles = 2 * m * m};
  for (size_t b = 0; b < nf_smaller(available, LARGEST_FAMILY) && belongs_with(longest, members[b]);
       b++) {
    if (members[b]->width > family.shape.width) family.shape.width = members[b]->width;
    family.work_doubles =
        nf_larger(family.work_doubles, nf_active_set_doubles(&members[b]->constraints));
    family.blocks++;
  }
  size_t longest_slice = nf_larger(SHORTEST_SLICE / NF_QUAD,
                                   (size_t)family.blocks * family.quads / SLICES_OF_A_FAMILY + 1);
  family.slices = (unsigned)((family.quads + longest_slice - 1) / longest_slice);
  family.slice_quads = (family.quads + family.slices - 1) / family.slices;
  return family;
}

bool nf_upload_families(nf_cuda *cuda) {
  const nf_problem *problem = cuda->problem;
  const nf_block **sorted = host_array(cuda, problem->block_count, sizeof(const nf_block *));
  cuda->families = host_array(cuda, problem->block_count, sizeof(nf_family));
  size_t count = 0;
  for (size_t b = 0; cuda->families && b < problem->block_count; b++) {
    if (problem->blocks[b].observations > INT_MAX - NF_QUAD ||
        nf_components(&problem->blocks[b]) > NF_MAX_COMPONENTS)
      (void)nf_cuda_refuse(cuda, "uploading", "a block is too large");
    if (problem->blocks[b].columns > 0) sorted[count++] = &problem->blocks[b];
  }
  if (count > 0) qsort(sorted, count, sizeof(const nf_block *), compare_blocks);
  for (size_t taken = 0; taken < count && !cuda->failed;) {
    nf_family *family = &cuda->families[cuda->family_count++];
    *family = gather_family(sorted + taken, count - taken);
    upload_blocks(cuda, sorted + taken, family);
    upload_rows(cuda, sorted + taken, family);
    taken += (size_t)family->blocks;
  }
  free(sorted);
  bool ok = !cuda->failed;
  for (size_t f = 0; ok && f < cuda->family_count; f++)
    ok = nf_queue_cross_products(cuda, &cuda->families[f]);
  return ok;
}
