/* hc4's pass over the rows in each iteration: QᵀWQ and QᵀWu, with e = u − Qδ and
 * W = 1 / (inflation·e²/s² + ridge). */
#include "kernels/cuda/rows.cuh"

/* A warp sums one square panel of QᵀWQ. On Hopper a side of 4 has more loads, and one of 7
 * leaves too few warps to hide them. */
enum { NARROW_SIDE = 4, WIDE_SIDE = 5, RESIDENT_WARPS = 12 };

/* To an ulp or two, for a normal x. A division takes twice the arithmetic, and branches. */
static __device__ __forceinline__ double reciprocal(double x) {
  double rough = 0;
#ifdef __CUDA_ARCH__
  asm("rcp.approx.ftz.f64 %0, %1;" : "=d"(rough) : "d"(x));
#else
  rough = 1 / x;
#endif
  double error = fma(-x, rough, 1.0);
  return fma(rough, fma(error, error, error), rough);
}

/* What a thread needs of its fit's last step. */
class weigher {
 public:
  __device__ weigher(const nf_launch &in, const share &mine)
      : coordinates_(in.scratch.coordinates +
                         (size_t)mine.block_index * in.scratch.tile *
                             (in.family.shape.width + in.family.shape.slacks) +
                         mine.replicate,
                     in.scratch.tile),
        precision_(
            in.scratch.precision[(size_t)mine.block_index * in.scratch.tile + mine.replicate]),
        inflation_(in, mine, in.family.inflation, components_of(in), 0),
        ridge_(in.scratch.ridge) {}

  __device__ __forceinline__ quad weights(int component, unsigned k, const quad &residual) const {
    quad weight = times(inflation_(component, k), residual);
    NF_EACH_ROW(r)
    weight.at[r] = reciprocal(fma(weight.at[r], precision_ * residual.at[r], ridge_));
    return weight;
  }

  __device__ __forceinline__ double coordinate(int i) const {
    return coordinates_[i];
  }

  /* 1/s² */
  __device__ __forceinline__ double precision() const {
    return precision_;
  }

 private:
  nf_const_array coordinates_;
  double precision_;
  series<double> inflation_;
  double ridge_;
};

static __device__ __forceinline__ void subtract(quad &residual, const quad &feature, double step) {
  NF_EACH_ROW(r) residual.at[r] = fma(-feature.at[r], step, residual.at[r]);
}

struct weighted_noise {
  quad weight, noise;
};

static __device__ __forceinline__ weighted_noise weigh_quad(const nf_launch &in, const share &mine,
                                                            int a, unsigned k) {
  int width = in.family.shape.width;
  series<double> features = features_from(in, mine, a * width);
  weigher fit(in, mine);
  noise_source source(in, mine);
  source.move_to(k);
  quad noise = source.of(a);
  quad residual = noise;
#pragma unroll 4
  for (int i = 0; i < width; i++) subtract(residual, features(i, k), fit.coordinate(i));
  return {fit.weights(a, k, residual), noise};
}

/* Rows from `top` and columns from `left`. One on the diagonal needs only a triangle, and has its
 * rows' moments in the place that this leaves. */
template <int SIDE>
class gram_panel {
 public:
  __device__ explicit gram_panel(int index) {
    unpack(index, top_, left_);
    top_ *= SIDE;
    left_ *= SIDE;
  }

  __device__ int top() const {
    return top_;
  }

  /* Two rows at a time, which is one load of each feature. All four would need more registers. */
  __device__ __forceinline__ void add(const series<double> &features, unsigned k,
                                      nf_const_array weights, nf_const_array noises) {
    if (top_ == left_) {
#pragma unroll
      for (int r = 0; r < NF_QUAD; r += 2) add_pair<true>(features, k, r, weights, noises);
    } else {
#pragma unroll
      for (int r = 0; r < NF_QUAD; r += 2) add_pair<false>(features, k, r, weights, noises);
    }
  }

  __device__ __forceinline__ void store(nf_array sums, int width) {
#pragma unroll
    for (int i = 0; i < SIDE; i++) {
      if (top_ + i >= width) return;
      if (top_ == left_) sums[nf_packed(width, top_ + i)] = moment(i);
#pragma unroll
      for (int j = 0; j < SIDE; j++) {
        if (j <= i || top_ > left_) sums[nf_packed(top_ + i, left_ + j)] = sums_[i][j];
      }
    }
  }

 private:
  template <bool DIAGONAL>
  __device__ __forceinline__ void add_pair(const series<double> &features, unsigned k, int r,
                                           nf_const_array weights, nf_const_array noises) {
    double2 columns[SIDE];
#pragma unroll
    for (int j = 0; j < SIDE; j++) columns[j] = features.pair(left_ + j, k, r);
#pragma unroll
    for (int i = 0; i < SIDE; i++) {
      double2 row = DIAGONAL ? columns[i] : features.pair(top_ + i, k, r);
      row = {row.x * weights[r], row.y * weights[r + 1]};
      if (DIAGONAL) moment(i) = fma(row.y, noises[r + 1], fma(row.x, noises[r], moment(i)));
#pragma unroll
      for (int j = 0; j < (DIAGONAL ? i + 1 : SIDE); j++)
        sums_[i][j] = fma(row.y, columns[j].y, fma(row.x, columns[j].x, sums_[i][j]));
    }
  }

  __device__ __forceinline__ double &moment(int i) {
    return i == 0 ? sums_[1][2] : sums_[0][i];
  }

  int top_ = 0, left_ = 0;
  double sums_[SIDE][SIDE] = {};
};

static __host__ __device__ int weighted_panels(const nf_launch &in) {
  return nf_packed(panels_for(in.family.shape.width, WIDE_SIDE), 0);
}

/* The stationarity rows, where one panel holds them. */
static __global__ void __launch_bounds__(THREADS, 4) weigh_narrow_conditions(nf_launch in) {
  nf_shape shape = in.family.shape;
  share mine = share_of_thread(in, 1, nf_weighted_sums(shape));
  gram_panel<NARROW_SIDE> own(0);
  for (int a = 0; a < shape.decisions; a++) {
    series<double> features = features_from(in, mine, a * shape.width);
    for (unsigned k = mine.begin; k < mine.end; k++) {
      weighted_noise rows = weigh_quad(in, mine, a, k);
      own.add(features, k, rows.weight.at, rows.noise.at);
    }
  }
  own.store(mine.sums, shape.width);
}

/* The same for wider rows. Each warp weighs one quad for all, and then adds all to its own panel.
 */
template <int WARPS>
static __global__ void __launch_bounds__(WARPS *NF_REPLICATES_PER_GROUP, RESIDENT_WARPS / WARPS)
    weigh_conditions(nf_launch in) {
  __shared__ double weighed[WARPS][2][NF_QUAD * NF_REPLICATES_PER_GROUP];
  nf_shape shape = in.family.shape;
  share mine = share_of_thread(in, weighted_panels(in), nf_weighted_sums(shape), WARPS);
  unsigned warp = threadIdx.x / NF_REPLICATES_PER_GROUP;
  unsigned lane = threadIdx.x % NF_REPLICATES_PER_GROUP;
  gram_panel<WIDE_SIDE> own(mine.panel);
  for (int a = 0; a < shape.decisions; a++) {
    series<double> features = features_from(in, mine, a * shape.width);
    for (unsigned first = mine.begin; first < mine.end; first += WARPS) {
      if (first + warp < mine.end) {
        weighted_noise rows = weigh_quad(in, mine, a, first + warp);
        NF_EACH_ROW(r) weighed[warp][0][r * NF_REPLICATES_PER_GROUP + lane] = rows.weight.at[r];
        NF_EACH_ROW(r) weighed[warp][1][r * NF_REPLICATES_PER_GROUP + lane] = rows.noise.at[r];
      }
      __syncthreads();
#pragma unroll 1
      for (unsigned k = 0; k < WARPS && first + k < mine.end && own.top() < shape.width; k++) {
        own.add(features, first + k, {&weighed[k][0][lane], NF_REPLICATES_PER_GROUP},
                {&weighed[k][1][lane], NF_REPLICATES_PER_GROUP});
      }
      __syncthreads();
    }
  }
  own.store(mine.sums, shape.width);
}

/* The same for each slack. Without noise or a multiplier its weights are all 1/ridge. */
static __global__ void __launch_bounds__(THREADS, 1) weigh_slacks(nf_launch in) {
  const nf_family &family = in.family;
  nf_shape shape = family.shape;
  share mine = share_of_thread(in, shape.slacks, nf_weighted_sums(shape));
  int a = shape.decisions + mine.panel;
  int feature = nf_first_feature(shape, a);
  size_t all = nf_features(shape);
  weigher fit(in, mine);
  double multiplier = fit.coordinate(shape.width + mine.panel);
  bool noisy = mine.block->noisy[a];
  bool quiet = !noisy && mine.block->largest_inflated[mine.panel] * multiplier * multiplier *
                                 fit.precision() <=
                             0x1p-54 * in.scratch.ridge;
  double gram =
      quiet && mine.begin == 0
          ? family.cross[(mine.block_index * all + feature) * all + feature] / in.scratch.ridge
          : 0;
  double moment = 0;
  series<double> slacks = features_from(in, mine, feature);
  noise_source source(in, mine);
  for (unsigned k = mine.begin; k < mine.end && !quiet; k++) {
    quad slack = slacks(0, k);
    quad noise = {};
    if (noisy) source.move_to(k);
    if (noisy) noise = source.of(a);
    quad residual = noise;
    subtract(residual, slack, multiplier);
    quad weighted = times(slack, fit.weights(a, k, residual));
    add_dot(gram, weighted, slack);
    add_dot(moment, weighted, noise);
  }
  mine.sums[nf_packed(shape.width, shape.width) + 2 * mine.panel] = gram;
  mine.sums[nf_packed(shape.width, shape.width) + 2 * mine.panel + 1] = moment;
}

static __global__ void add_weighted_slices(nf_launch in) {
  nf_shape shape = in.family.shape;
  int reduced = shape.width + shape.slacks;
  total t = add_slices(in, nf_weighted_sums(shape));
  int moment = t.index - nf_packed(shape.width, 0);
  int of_slacks = moment - shape.width;
  int g = of_slacks < 0 ? moment : shape.width + of_slacks / 2;
  if (moment < 0 || (of_slacks >= 0 && of_slacks % 2 == 0)) {
    store(in, t, in.scratch.reduced_gram, nf_packed(reduced, 0),
          moment < 0 ? t.index : nf_packed(g, g));
  } else {
    store(in, t, in.scratch.reduced_moment, reduced, g);
  }
}

static cudaError_t launch_conditions(const nf_launch *launch, cudaStream_t stream) {
  int panels = weighted_panels(*launch);
  if (launch->family.shape.width <= NARROW_SIDE)
    return launch_panels(weigh_narrow_conditions, 1, launch, stream);
  return panels <= 3 ? launch_panels(weigh_conditions<3>, panels, launch, stream, 3)
                     : launch_panels(weigh_conditions<6>, panels, launch, stream, 6);
}

cudaError_t nf_launch_weighted_sums(const nf_launch *launch, cudaStream_t stream) {
  nf_shape shape = launch->family.shape;
  cudaError_t status = launch_conditions(launch, stream);
  if (status == cudaSuccess && shape.slacks > 0)
    status = launch_panels(weigh_slacks, shape.slacks, launch, stream);
  if (status != cudaSuccess) return status;
  return nf_launch_threads(add_weighted_slices, nf_fits(launch) * nf_weighted_sums(shape), THREADS,
                           launch, stream);
}
