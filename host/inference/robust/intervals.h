/* Intervals and tests from each block's variance. */
#ifndef NF_INFERENCE_ROBUST_INTERVALS_H
#define NF_INFERENCE_ROBUST_INTERVALS_H

#include "inference/dispersion.h"
#include "inference/robust/drift.h"
#include "inference/robust/student.h"
#include "inference/robust/variance.h"
#include "regress/system.h"

#define NF_HANSEN_J "overidentification (Hansen's J)"

/* How an estimate may move: along `size` free coordinates of a block's local fit. */
typedef struct {
  const nf_block_fit *local_fit; /* in θ alone, and centred on the estimate */
  size_t size;
  double *steps, *moves; /* [size][parameters]: each coordinate in the local fit, and in θ */
  double *centre;        /* [size]: the way to the estimate without inequalities or penalties */
  double *bias;          /* [size], or NULL: the intervals and tests allow for this much */
  nf_dominant dominant;  /* a parameter that one of these parts settles has no variance */
  nf_variance variance;
} nf_uncertainty;

/* With the local fit's coordinates below `rank`, less those that its equalities fix. False if
 * memory ran out. */
bool nf_uncertainty_start(const nf_block_fit *local_fit, int rank, nf_arena *arena,
                          nf_uncertainty *uncertainty);
/* The weights on the coordinates that give `weights`·θ. False if the model fixes that. */
bool nf_contrast(const nf_uncertainty *uncertainty, const double *weights, double *contrast);

/* A row of tests.csv. `subject` may be NULL, and NaN stands for a figure that does not exist. */
typedef struct {
  const char *owner, *name, *subject;
  double statistic, degrees, p_value;
} nf_test;

typedef struct {
  nf_dependence shape;     /* without its parts and labels */
  bool lacking;            /* some identified parameter has no variance */
  bool *dominated, *empty; /* [parameters]: one cluster settles it; the Anderson–Rubin test rejects
                              all its values */
  nf_test *tests;          /* the hypotheses, and then any others, for which there is room */
  size_t test_count;
  const nf_drift *drift;  /* or NULL */
  nf_test player_effects; /* if it has a name */
} nf_block_findings;

typedef struct {
  nf_dispersion dispersion; /* [size], without the mean */
  size_t size;              /* of θ */
  nf_student *student;      /* [size] */
  double *effect_noise;     /* each effect's standard error from its own rows alone, or NaN */
  nf_block_findings *blocks;
} nf_intervals;

/* Empty ones, and a copy. NULL if memory ran out. */
nf_intervals *nf_intervals_create(const nf_system *system, size_t size, nf_arena *arena);
nf_intervals *nf_intervals_copy(const nf_intervals *from, const nf_system *system, nf_arena *arena);

/* Student's intervals and tests for one block, but not for its unidentified parameters. */
void nf_intervals_fill(const nf_system *system, size_t block, const nf_uncertainty *uncertainty,
                       const uint8_t *status, nf_intervals *intervals);

#endif
