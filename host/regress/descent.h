/* One descent by Levenberg and Marquardt's method over B, on the regressions linearised anew at
 * each point. */
#ifndef NF_REGRESS_DESCENT_H
#define NF_REGRESS_DESCENT_H

#include "base/parallel.h"
#include "numerics/levenberg_marquardt.h"
#include "regress/regression.h"

typedef struct {
  const nf_game *game;
  const nf_arrangement *arrangement;
  const nf_parallel *parallel;
  /* The rows whose squared residuals at the block's `beta` are its loss, with one decision and no
   * slacks, and room for as many more as they have columns. NULL: the regression's own. */
  bool (*condense)(const void *context, size_t block, const nf_regression *regression,
                   const double *beta, nf_arena *arena, nf_regression *rows);
  const void *context;
  const void
      *pilot_context; /* the same for the pilot's rounds; without it `condense` has no pilot */
} nf_nonlinear_problem;

/* All blocks' rows at one point. */
typedef struct {
  nf_arena arena;
  double *beta;
  nf_regression *rows;  /* [blocks] */
  double *loss, *miss;  /* [blocks]: NaN where it is undefined; and its worst limit's */
  size_t *observations; /* [blocks] */
  double *variance;     /* [blocks]: of one row's residual, for moments and for decisions */
  bool *rough;          /* [blocks]: the loss has corners, or its slope is only approximate */
  bool *scored; /* [blocks]: censoring leaves the last steps, and their judging, to scoring */
} nf_linearised_point;

typedef struct {
  const nf_nonlinear_problem *problem;
  size_t blocks, columns;
  nf_linearised_point here, trial;
  size_t *offsets;      /* [blocks + 1] */
  nf_descent *descents; /* [blocks] */
  bool *converged;      /* [blocks] */
  int *idle;            /* [blocks]: such steps in a row */
  double *earlier;      /* [blocks]: the loss some steps ago */
  bool crawled;         /* some descent was given up for its slowness */
  int *ranks;           /* [blocks]: the most at any start */
  const bool *held;     /* [the model's parameters]: a step leaves these where they are; or NULL */
  bool linear[NF_MAX_PARAMETERS]; /* those in which the conditions are linear */
  bool jointly;                   /* they are damped together */
  bool *by_ratios;                /* [blocks]: they move by ratios in the next step */
  double *scales;                 /* [columns]: the longest that each column has been */
  int steps;
  nf_error *error;
} nf_nonlinear_descent;

/* Free it even after a failure. False if memory ran out. */
bool nf_descent_create(const nf_nonlinear_problem *problem, nf_arena *arena,
                       nf_nonlinear_descent *s, nf_error *error);
void nf_descent_free(nf_nonlinear_descent *s);

/* From `here.beta`. One that loses rank on its way has run off to where some parameter does
 * nothing, and has not converged. */
bool nf_descend(nf_nonlinear_descent *s, bool briefly);
/* One undamped step in the parameters that are not held, as nf_scan takes it. */
bool nf_descent_project(void *context, const bool *held, double *losses, double *solved);
/* Whether some parameter has next to no effect, or none of its own. */
bool nf_descent_is_flat(const nf_nonlinear_descent *s, size_t b);
void nf_descent_copy_block(const nf_nonlinear_descent *s, size_t b, const double *from, double *to);

#endif
