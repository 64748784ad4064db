/* Whether a block's parameters are the same throughout a series.
 *
 * Without drift, the projections ψ_j of its scores on the cosines cos(π j t / T) are independent
 * and alike (Müller and Watson). A trend or a break shows in ψ_1, and a hump in ψ_2, so each is
 * judged against those from ψ_3 on by Hotelling's T². */
#ifndef NF_INFERENCE_ROBUST_DRIFT_H
#define NF_INFERENCE_ROBUST_DRIFT_H

#include "inference/robust/variance.h"
#include "regress/residuals.h"

#define NF_DRIFT_LEVEL 0.05
enum { NF_SHORTEST_DRIFT_SERIES = 40, NF_STRETCHES = 10 };

typedef struct {
  double statistic, degrees, p_value; /* the first two are of the projection that says most */
  double *own_p; /* [parameters]: of each alone; NaN for one that is not tested */
  /* Where `p_value` is small: one Newton step from the estimate on each stretch of the series. */
  uint32_t middle_round[NF_STRETCHES];
  double *shift,
      *half_width; /* [parameters][NF_STRETCHES], NaN where a stretch has none; or NULL */
} nf_drift;

/* `moves`, [scores' size][parameters], leads from the scores' coordinates to θ. `*drift` is NULL
 * where the series is too short. False if memory ran out. */
bool nf_test_drift(const nf_scores *scores, const double *moves, const nf_residuals *r,
                   const nf_panel_structure *structure, nf_arena *arena, const nf_drift **drift);

#endif
