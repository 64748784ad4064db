/* The conditions of some rounds as a residual that is linear in θ: e = y − Σ x_k θ_k. A general
 * model's are linearised at the frame's θ, and with a shock of its own the residual is that shock.
 */
#ifndef NF_REGRESS_READER_H
#define NF_REGRESS_READER_H

#include "equilibrium/recovery.h"

typedef struct {
  const nf_game *game;
  nf_recovery recovery; /* without such a shock, only its frame */
  /* With it, by the model's parameters: x, [rows][decisions]; and how that much less of the shocks
   * changes the Hessians, [rows][decisions][decisions]. */
  double *slopes, *bends;
} nf_reader;

bool nf_reader_create(const nf_game *game, nf_arena *arena, nf_reader *reader, nf_error *error);

/* Evaluates the rounds that the frame is open at: only one, where there is such a shock. */
nf_recovery_status nf_reader_evaluate(nf_reader *reader);

/* Of a row's decision a: y, and then x for each of its role's parameters. */
void nf_read_condition(const nf_reader *reader, const nf_role *role, size_t row, size_t a,
                       double *terms);
/* Of a cell of its own Hessian: the known part, and then the slope in each parameter. */
void nf_read_hessian(const nf_reader *reader, const nf_role *role, size_t row, size_t cell,
                     double *terms);
/* A slack's gradient, [decisions], as the residual takes it. */
void nf_read_normal(const nf_reader *reader, const nf_slack *slack, size_t row, double *normal);

#endif
