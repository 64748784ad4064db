/* What the kernels that pass over rows share. Consecutive threads take consecutive replicates, so a
 * warp reads each row once. Noise, residuals and weights never reach global memory.
 *
 * A thread takes a quad of rows at a time. That uses a whole Philox block and a whole sector, and
 * gives it four independent chains of arithmetic. */
#ifndef NF_KERNELS_CUDA_ROWS_CUH
#define NF_KERNELS_CUDA_ROWS_CUH

#include <curand_kernel.h>

#include "kernels/common/draws.h"
#include "kernels/cuda/launch.cuh"

enum { THREADS = NF_GROUPS_PER_THREAD_BLOCK * NF_REPLICATES_PER_GROUP };

template <typename T>
struct alignas(16) quad_of {
  T at[NF_QUAD];
};
typedef quad_of<double> quad;

/* NOLINTNEXTLINE(bugprone-macro-parentheses): the argument is a name */
#define NF_EACH_ROW(r) _Pragma("unroll") for (int r = 0; r < NF_QUAD; r++)

static __device__ __forceinline__ quad times(const quad &a, const quad &b) {
  quad product;
  NF_EACH_ROW(r) product.at[r] = a.at[r] * b.at[r];
  return product;
}

static __device__ __forceinline__ void add_dot(double &sum, const quad &a, const quad &b) {
  NF_EACH_ROW(r) sum = fma(a.at[r], b.at[r], sum);
}

static __host__ __device__ int panels_for(int count, int panel) {
  return (count + panel - 1) / panel;
}

/* A thread's replicate, its slice of one block's quads, and which panel of the sums it has. */
struct share {
  unsigned replicate, block_index, begin, end;
  const nf_device_block *block;
  int panel;
  nf_array sums;
};

/* A thread block has one panel and several groups of replicates. With `warps` above 1 it has one
 * group and a panel for each warp, of which the last may be past `panels`. */
static __device__ __forceinline__ share share_of_thread(const nf_launch &in, int panels, int sums,
                                                        unsigned warps = 1) {
  const nf_family &family = in.family;
  unsigned replicates = warps > 1 ? (unsigned)NF_REPLICATES_PER_GROUP : blockDim.x;
  unsigned parts = (unsigned)in.scratch.tile / replicates;
  unsigned teams = (unsigned)panels_for(panels, (int)warps);
  unsigned slice = blockIdx.x / parts / teams; /* among all blocks' */
  share mine = {};
  mine.block_index = slice / family.slices;
  mine.block = family.block + mine.block_index;
  mine.replicate = blockIdx.x % parts * replicates + threadIdx.x % replicates;
  mine.begin = slice % family.slices * family.slice_quads;
  mine.end =
      (unsigned)nf_smaller(mine.begin + family.slice_quads, nf_quads(mine.block->observations));
  mine.panel = (int)(blockIdx.x / parts % teams * warps + threadIdx.x / replicates);
  mine.sums = {in.scratch.partial + (size_t)slice * sums * in.scratch.tile + mine.replicate,
               in.scratch.tile};
  return mine;
}

/* One block's part of an array that is [blocks][quads][count][a quad's rows]. */
template <typename T>
class series {
 public:
  __device__ series(const nf_launch &in, const share &mine, const T *array, int count, int first)
      : count_((unsigned)count),
        first_(reinterpret_cast<const quad_of<T> *>(array) +
               (size_t)mine.block_index * in.family.quads * count_ + first) {}

  __device__ __forceinline__ quad_of<T> operator()(int index, unsigned k) const {
    return (first_ + (size_t)k * count_)[index];
  }

  /* Rows r and r + 1 of that quad. */
  __device__ __forceinline__ double2 pair(int index, unsigned k, int r) const {
    return *reinterpret_cast<const double2 *>((first_ + (size_t)k * count_)[index].at + r);
  }

 private:
  unsigned count_;
  const quad_of<T> *first_;
};

static __device__ __forceinline__ series<double> features_from(const nf_launch &in,
                                                               const share &mine, int first) {
  return {in, mine, in.family.features, nf_features(in.family.shape), first};
}

static __host__ __device__ int components_of(const nf_launch &in) {
  return in.family.shape.decisions + in.family.shape.slacks;
}

/* One replicate's u, made as it is needed. With a root it is the bare draws, and each fit mixes
 * their sums afterwards. */
class noise_source {
 public:
  __device__ noise_source(const nf_launch &in, const share &mine)
      : scratch_(in.scratch),
        amplitude_(in, mine, in.family.amplitude, components_of(in), 0),
        group_(in, mine, in.family.group, 1, 0),
        subsequence_(in.scratch.first + mine.replicate),
        first_counter_(mine.block->first_draw / NF_QUAD),
        quads_((unsigned)nf_quads(mine.block->observations)) {}

  /* In the round scheme all components share their draws, and near rows often a Philox block. */
  __device__ __forceinline__ void move_to(unsigned k) {
    k_ = k;
    if (scratch_.gaussian) return;
    quad_of<uint32_t> group = group_(0, k);
    bool whole_block = true;
    NF_EACH_ROW(r) whole_block &= group.at[r] == group.at[0] / NF_QUAD * NF_QUAD + r;
#pragma unroll 1
    for (int r = 0; r < NF_QUAD; r++) { /* shifts, since an index would put them in memory */
      uint32_t index = group.at[0];
      if (index / NF_QUAD != held_counter_) held_ = draw(index / NF_QUAD, scratch_.weights);
      held_counter_ = index / NF_QUAD;
      if (whole_block) {
        shared_ = held_;
        return;
      }
      float even = index & 2 ? held_.at[2] : held_.at[0];
      float odd = index & 2 ? held_.at[3] : held_.at[1];
      shared_ = {{shared_.at[1], shared_.at[2], shared_.at[3], index & 1 ? odd : even}};
      group = {{group.at[1], group.at[2], group.at[3], 0}};
    }
  }

  __device__ __forceinline__ quad of(int component) const {
    quad noise = amplitude_(component, k_);
    quad_of<float> draws = shared_;
    if (scratch_.gaussian) /* as nf_row_draw */
      draws = draw(first_counter_ + (uint64_t)component * quads_ + k_, NF_NORMAL);
    NF_EACH_ROW(r) noise.at[r] *= draws.at[r];
    return noise;
  }

 private:
  /* What curand4 gives after curand_init(seed, subsequence, 4 × counter). */
  __device__ __forceinline__ quad_of<float> draw(uint64_t counter, nf_weights weights) const {
    uint4 block =
        curand_Philox4x32_10(make_uint4((uint32_t)counter, (uint32_t)(counter >> 32),
                                        (uint32_t)subsequence_, (uint32_t)(subsequence_ >> 32)),
                             make_uint2((uint32_t)scratch_.seed, (uint32_t)(scratch_.seed >> 32)));
    const uint32_t words[NF_QUAD] = {block.x, block.y, block.z, block.w};
    quad_of<float> draws;
    if (weights == NF_RADEMACHER) { /* the usual ones, without a branch for each */
      nf_draws_from_words(NF_RADEMACHER, words, draws.at);
    } else {
      nf_draws_from_words(weights, words, draws.at);
    }
    return draws;
  }

  const nf_scratch &scratch_;
  series<double> amplitude_;
  series<uint32_t> group_;
  uint64_t subsequence_, first_counter_;
  unsigned quads_, k_ = 0;
  uint32_t held_counter_ = UINT32_MAX;
  quad_of<float> held_ = {}, shared_ = {};
};

/* One sum of one fit, over the slices in their order, so that no tile's size changes it. */
struct total {
  size_t block, replicate;
  int index;
  double value;
};

static __device__ __forceinline__ total add_slices(const nf_launch &in, int sums) {
  size_t tile = in.scratch.tile;
  total t = {nf_thread() / tile / sums, nf_thread() % tile, (int)(nf_thread() / tile % sums), 0};
  for (size_t slice = 0; t.block < (size_t)in.family.blocks && slice < in.family.slices; slice++)
    t.value +=
        in.scratch
            .partial[((t.block * in.family.slices + slice) * sums + t.index) * tile + t.replicate];
  return t;
}

static __device__ __forceinline__ void store(const nf_launch &in, const total &t, double *array,
                                             int count, int entry) {
  if (t.block < (size_t)in.family.blocks)
    array[(t.block * count + entry) * in.scratch.tile + t.replicate] = t.value;
}

/* A thread for each panel of each slice of each fit, in thread blocks that divide the tile. */
static inline cudaError_t launch_panels(void (*kernel)(nf_launch), int panels,
                                        const nf_launch *launch, cudaStream_t stream,
                                        unsigned warps = 1) {
  unsigned threads = warps > 1 ? warps * NF_REPLICATES_PER_GROUP : (unsigned)THREADS;
  while (warps == 1 && (unsigned)launch->scratch.tile % threads != 0)
    threads -= NF_REPLICATES_PER_GROUP;
  return nf_launch_threads(
      kernel, nf_fits(launch) * launch->family.slices * panels_for(panels, (int)warps) * warps,
      threads, launch, stream);
}

/* Entry `index` of a lower triangle packed by rows. */
static __device__ __forceinline__ void unpack(int index, int &row, int &column) {
  for (row = 0, column = index; column > row; column -= row) row++;
}

#endif
