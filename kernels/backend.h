/* The contract between the estimators and a back end: refit a range of bootstrap replicates.
 *
 * A block's regressors X arrive in an orthonormal basis Q = XT, centred on the point estimate β̂.
 * A replicate's response is Ỹ = Xβ̂ + u, and its answer is the step δ with β = β̂ + Tδ. Its
 * residual is u − Qδ, so a back end never sees Y, X or β̂, and loses nothing to cancellation.
 *
 * For each block, a replicate is:
 *   1. δ = argmin ‖u − Qδ‖ over the constraints;
 *   2. `iterations` times: estimate Ĝ and s² from e = u − Qδ, and minimise
 *      (u − Qδ)ᵀ s²(Ĝ + ridge·s²·I)⁻¹ (u − Qδ) over the constraints. If nf_fit_is_exact, keep δ.
 * Coordinates past the rank leave Qδ alone, and add ‖δ − least_norm‖² to both objectives. */
#ifndef NF_KERNELS_BACKEND_H
#define NF_KERNELS_BACKEND_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef enum { NF_NOISE_BLOCK, NF_NOISE_HC4 } nf_noise_structure;
typedef enum { NF_SCHEME_ROUND, NF_SCHEME_GAUSSIAN } nf_scheme;
typedef enum { NF_RADEMACHER, NF_WEBB, NF_MAMMEN, NF_NORMAL } nf_weights;

/* normals·x ≥ limits, the first `equalities` with =; and C₀ + Σ x_j C_j ⪰ 0 for each curvature. */
typedef struct {
  int columns, count, equalities;
  int curvatures, order;
  const double *normals;   /* [count][columns], each of length 1 */
  const double *limits;    /* [count] */
  const double *curvature; /* [curvatures][1 + columns][order][order] */
  double rounding;         /* how far rounding may have moved a limit */
} nf_constraints;

/* An observation has `decisions` stationarity rows and then `slacks` complementarity rows: its
 * components. Arrays over rows are [component][observation]. */
typedef struct {
  size_t observations;
  int decisions, slacks, columns, rank;
  int width;           /* Q's stationarity rows are zero from this column on */
  const double *basis; /* [decisions][observations][width]: those rows */
  /* Q's complementarity row (j, k) is slack[j][k] × direction[j]. */
  const double *slack;      /* [slacks][observations] */
  const double *direction;  /* [slacks][columns] */
  const double *inflation;  /* [rows]: hc4's Ĝ is diag(inflation × e²) */
  const double *least_norm; /* [columns], zero below the rank */
  double exact_variance;    /* an s² this small is rounding */

  /* With `root`, an observation's u is root × its draws. Otherwise u = amplitude × draw. */
  const double *amplitude; /* [rows] */
  const double *root;      /* [components][components], or NULL */
  const uint32_t *group;   /* [observations]: the draw that the round scheme uses */
  uint64_t first_draw;     /* where the gaussian scheme's draws start: see nf_row_draw */

  nf_constraints constraints;
  const int *active; /* [active_count]: the constraints that bind at the point estimate */
  int active_count;
  size_t offset; /* of this block's columns within a replicate */
} nf_block;

typedef struct {
  const nf_block *blocks;
  size_t block_count;
  size_t columns; /* over all blocks */
  size_t groups;
  nf_noise_structure structure;
  nf_scheme scheme;
  nf_weights weights;
  int iterations;
  double ridge;
  uint64_t seed;
} nf_problem;

typedef struct {
  int threads, device;
  size_t replicates; /* how many will be asked for in all, to size buffers by */
} nf_backend_options;

/* A back end says here what it runs on, or why it failed. */
typedef struct {
  char text[256];
  bool busy; /* it failed only because another process holds the device */
} nf_backend_note;

typedef struct {
  const char *name;
  /* NULL on failure. The problem must outlive the workspace. */
  void *(*open)(const nf_problem *problem, const nf_backend_options *options,
                nf_backend_note *note);
  /* The fewest replicates in one call that keep the hardware busy. */
  size_t (*batch)(const void *workspace);
  /* A block whose fit fails gets NaN steps. False means that the back end itself failed. The
   * steps of a replicate do not depend on `first`, `count` or the threads. */
  bool (*fit)(void *workspace, uint64_t first, size_t count, double *steps /* [count][columns] */,
              nf_backend_note *note);
  void (*close)(void *workspace); /* accepts NULL */
  /* Optional: does ahead of time what makes the first `open` slow, and describes the device. With a
   * negative device it claims none. */
  bool (*wake)(int device, nf_backend_note *note);
  /* Optional: gives up a device that admits one process at a time. That ends all of this process's
   * use of it, so only a program that owns the process may ask. */
  void (*leave)(int device);
} nf_backend;

const nf_backend *nf_reference_backend(void);

typedef enum { NF_CPU_PORTABLE, NF_CPU_AVX2, NF_CPU_AVX512, NF_CPU_FORMS } nf_cpu_form;

/* NULL if this processor lacks the form. */
const nf_backend *nf_cpu_backend(nf_cpu_form form);

#endif
