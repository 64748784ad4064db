/* The contract of an estimator: a function from a read-only sample, and the estimates that it
 * builds on, to one estimate. Validation calls the same function on shorter samples. */
#ifndef NF_ESTIMATORS_ESTIMATOR_H
#define NF_ESTIMATORS_ESTIMATOR_H

#include "estimators/sample.h"
#include "game/status.h"
#include "inference/resample.h"
#include "inference/robust/intervals.h"
#include "message/draft.h"
#include "moments/noise_law.h"
#include "regress/linearised.h"

enum { NF_MAX_BASES = 2, NF_MAX_VARIANTS = 16 };

/* How a sample is fitted, whatever the estimator. */
typedef struct {
  nf_noise_model noise; /* its iterations are a count, or NF_UNTIL_CONVERGED */
  nf_resampling resampling;
  nf_engine engine;
  nf_parallel parallel;
} nf_procedure;

/* What only the estimators that build on an estimate read. It is freed after the last of them. */
typedef struct {
  nf_arena arena;
  nf_system system;
  nf_replicates replicates;
  nf_dispersion scatter;                      /* of those */
  const struct nf_correlations *correlations; /* of the players over them; it outlasts the rest */
  const bool *unsettled;                      /* [blocks]: an iteration did not converge */
} nf_workings;

/* How far an estimate may be off. */
typedef struct {
  const nf_dispersion *dispersion; /* its standard errors and intervals */
  const nf_intervals *intervals;   /* where those follow the data's dependence: with its tests */
  const char *source, *reason;   /* the estimator whose intervals and replicates it has, and why */
  const nf_resampled *resampled; /* its own replicates */
  const nf_shared_draws *draws;  /* where the model has equations */
  const double *reference;       /* [θ]: its bias against these is reported */
} nf_inference;

/* Where it stands on a path of shrinkages. */
typedef struct {
  size_t variant;
  double weight;
  const struct nf_estimate *unshrunk;
  const double **path; /* in a fold, for those built on it: each variant's θ, or NULL */
} nf_shrinkage_state;

/* θ, and what is known of it. All but the first four may stay zero. Once its estimator has returned
 * it, nothing changes it. */
typedef struct nf_estimate {
  const nf_sample *sample;    /* that it was fitted on */
  const double *theta;        /* as forecasts take it; see nf_fill_theta */
  const double *values;       /* [θ]: as they are shown, with NaN for one that no row has */
  const uint8_t *status;      /* [θ]: each an nf_status */
  const double *coefficients; /* the paper's: laid out as its sample's system, with multipliers */
  const bool *apart;          /* [blocks]: its search ended at other minima too */
  nf_inference inference;
  nf_shrinkage_state shrinkage;
  const nf_persistence *persistence;        /* its forecasts expect the residuals to last so */
  const nf_noise_law *noise;                /* or NULL */
  const double *free_direction;             /* [θ], with `noise`; the others have their sample's */
  const struct nf_moment_findings *moments; /* the same */
  const void *details;                      /* for its own `record` */
  nf_workings workings;
  nf_equation_fits *own_equations; /* where its sample's are not the request's; or NULL */
  nf_sample *own_sample;           /* from malloc, where `sample` is not the request's */
} nf_estimate;

/* One fold of validation, as an estimator with variants sees it. */
typedef struct nf_fold_scorer {
  /* [variants]: the squared errors summed over the folds so far. An estimator gives up a variant
   * for good by making its entry NaN. */
  double *errors;
  /* Forecasts the fold's own rounds, and adds to the variant's entry. */
  bool (*score)(const struct nf_fold_scorer *scorer, size_t variant, const nf_estimate *estimate,
                nf_error *error);
  void *context;
} nf_fold_scorer;

typedef struct {
  const char *name;
  const nf_sample *sample;
  const nf_estimate *bases[NF_MAX_BASES];
  const nf_procedure *procedure;
  bool shown;                 /* the Result will hold it */
  const double *later_errors; /* in a fold: those of an estimator that builds on its variants, so
                                 far; or NULL */
  bool resample;              /* its replicates are wanted */
  size_t variant;             /* the one that validation chose, or 0 */
  bool values_only;           /* in a fold of validation: no intervals or tests are wanted */
  const nf_estimate *like; /* an estimate that this one repeats, with other values held; or NULL */
  const double *start;     /* with `like`: a θ near the answer */
  bool rough; /* a nonlinear fit takes one step of scoring, and the law no mixture or spread */
} nf_request;

/* `estimate` comes zeroed, but for the request's sample. What it points to goes in the arena. */
typedef bool (*nf_fit_function)(const nf_request *request, nf_arena *arena, nf_estimate *estimate,
                                nf_error *error);

typedef enum { NF_IGNORES_REPLICATES, NF_USES_REPLICATES, NF_NEEDS_REPLICATES } nf_replicate_use;

typedef struct {
  nf_fit_function fit;
  /* Optional: writes what else it found, and its warnings. */
  void (*record)(const nf_sample *sample, const nf_estimate *estimate, const nf_draft *draft);
  /* Optional: false if the sample shows that it would only repeat its base, so that validation can
   * spare it. */
  bool (*is_worth_trying)(const nf_sample *sample, const nf_parallel *parallel);
  const char *stage;                /* that its time is counted under */
  size_t variants;                  /* for validation to choose among; 0 if it has only one */
  bool resamples;                   /* it has replicates of its own */
  bool shares_replicates;           /* to what-ifs by estimators that have none */
  nf_replicate_use base_replicates; /* whether it reads its bases' replicates */
  bool iterates;                    /* it reads the noise model's iterations */
  bool forms_coalitions;
  bool remembers; /* it fills in `persistence` */
  /* With variants, in a fold: fits each, and shows it to the scorer. */
  bool (*score_variants)(const nf_request *request, const nf_fold_scorer *scorer, nf_arena *arena,
                         nf_estimate *estimate, nf_error *error);
  bool whole_sample; /* it is fitted on all rounds, and so forecasts none */
  bool robust;       /* it fills in `intervals` */
} nf_method;

/* Whether values that move with this one are in the same trouble. */
static inline bool nf_is_troubled(nf_status status) {
  return status == NF_UNIDENTIFIED || status == NF_NOT_CONVERGED || status == NF_WEAK;
}

/* How many of its values, other than effects, are unidentified, did not converge, or fit exactly.
 */
size_t nf_count_failures(const nf_estimate *estimate);

/* Gives one that is being made the intervals of `from`, and what that says of each value's
 * identification. */
bool nf_estimate_borrow(const nf_estimate *from, const char *name, const char *reason,
                        nf_arena *arena, nf_estimate *estimate, nf_error *error);

/* An estimate that is being made from another. It points to the copies beside it, of which those
 * that the other lacks are NULL. It takes over what the other owns. */
typedef struct {
  nf_estimate estimate;
  double *values;
  uint8_t *status;
  nf_dispersion *dispersion;
  nf_intervals *intervals;
  nf_resampled *resampled;
  nf_shared_draws *draws;
} nf_revision;
bool nf_revision_start(const nf_estimate *from, nf_arena *arena, nf_revision *revision,
                       nf_error *error);

/* Frees its own sample and equations, if it has them. */
void nf_estimate_free(nf_estimate *estimate);
void nf_equation_fits_free(nf_equation_fits *fits);

#endif
