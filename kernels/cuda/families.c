#include <limits.h>
#include <stdlib.h>
#include <string.h>

#include "kernels/cuda/workspace.h"

/* A family's shortest block has at least this share of its longest one's rows, or both are short.
 * That bounds the padding, and the families grow only with the logarithm of the lengths. */
enum { LENGTH_RATIO = 2, SHORT_BLOCK = 64 };

/* Slices give a few long blocks enough threads. Each costs a store and a load of its sums. */
enum { SHORTEST_SLICE = 256, SLICES_OF_A_FAMILY = 96 };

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
  (void)(!cuda->failed &&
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
  packed.anchor = pack(to, block->anchor, p, sizeof(double));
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

/* From [series][block's observations][width] to entries `first` on of [observations][stride]. */
static void interleave(double *to, size_t stride, size_t first, size_t spacing, const double *from,
                       size_t series, size_t observations, size_t width) {
  for (size_t s = 0; to && from && s < series; s++) {
    for (size_t k = 0; k < observations; k++) {
      memcpy(to + k * stride + first + s * spacing, from + (s * observations + k) * width,
             width * sizeof(double));
    }
  }
}

static void upload_rows(nf_cuda *cuda, const nf_block *const *members, nf_family *family) {
  size_t d = (size_t)family->shape.decisions;
  size_t width = (size_t)family->shape.width;
  size_t m = d + (size_t)family->shape.slacks;
  size_t count = (size_t)nf_features(family->shape);
  size_t rows = (size_t)family->blocks * family->observations;
  double *features = host_array(cuda, rows, count * sizeof(double));
  double *amplitude = host_array(cuda, rows, m * sizeof(double));
  double *inflation = host_array(cuda, rows, m * sizeof(double));
  uint32_t *group = host_array(cuda, rows, sizeof *group);
  for (size_t b = 0; group && b < (size_t)family->blocks; b++) {
    const nf_block *block = members[b];
    size_t n = block->observations;
    size_t row = b * family->observations;
    interleave(features + row * count, count, 0, width, block->basis, d, n, (size_t)block->width);
    interleave(features + row * count, count, d * width, 1, block->slack, m - d, n, 1);
    interleave(amplitude + row * m, m, 0, 1, block->amplitude, m, n, 1);
    interleave(inflation + row * m, m, 0, 1, block->inflation, m, n, 1);
    if (block->group) memcpy(group + row, block->group, n * sizeof *group);
  }
  family->features = upload(cuda, features, rows * count, sizeof(double));
  family->amplitude = upload(cuda, amplitude, rows * m, sizeof(double));
  family->inflation = upload(cuda, inflation, rows * m, sizeof(double));
  family->group = upload(cuda, group, rows, sizeof *group);
  family->cross = nf_cuda_allocate(cuda, (size_t)family->blocks * count * count, sizeof(double));
  if (cuda->problem->structure == NF_NOISE_HC4) {
    family->products = nf_cuda_allocate(cuda, rows * d * width * (width + 1) / 2, sizeof(double));
  }
}

/* Takes as many of `members`, longest first, as belong together. */
static nf_family gather_family(const nf_block *const *members, size_t available) {
  const nf_block *longest = members[0];
  size_t m = (size_t)nf_components(longest);
  nf_family family = {.shape = {longest->decisions, longest->slacks, 1},
                      .columns = longest->columns,
                      .observations = nf_larger(longest->observations, 1),
                      .work_doubles = 2 * m * m};
  for (size_t b = 0;
       b < nf_smaller(available, NF_LARGEST_BATCH) && belongs_with(longest, members[b]); b++) {
    if (members[b]->width > family.shape.width) family.shape.width = members[b]->width;
    family.work_doubles =
        nf_larger(family.work_doubles, nf_active_set_doubles(&members[b]->constraints));
    family.blocks++;
  }
  family.slice_rows =
      nf_larger(SHORTEST_SLICE,
                ((size_t)family.blocks * family.observations / SLICES_OF_A_FAMILY + 4) / 4 * 4);
  family.slices = (family.observations + family.slice_rows - 1) / family.slice_rows;
  return family;
}

bool nf_upload_families(nf_cuda *cuda) {
  const nf_problem *problem = cuda->problem;
  const nf_block **sorted = host_array(cuda, problem->block_count, sizeof(const nf_block *));
  cuda->families = host_array(cuda, problem->block_count, sizeof(nf_family));
  size_t count = 0;
  for (size_t b = 0; cuda->families && b < problem->block_count; b++) {
    if (problem->blocks[b].observations > INT_MAX ||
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
    ok = nf_queue_tables(cuda, &cuda->families[f]);
  return ok;
}
