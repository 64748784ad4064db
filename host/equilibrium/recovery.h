/* The model's own shocks, from one round's conditions: F(x, θ, ω) = 0, with the slope B = ∂F/∂ω. */
#ifndef NF_EQUILIBRIUM_RECOVERY_H
#define NF_EQUILIBRIUM_RECOVERY_H

#include "game/game.h"

typedef enum { NF_RECOVERED, NF_UNDEFINED, NF_SINGULAR } nf_recovery_status;

/* Vectors go by the round's rows, [rows][decisions]. A row that does not choose has no shock. */
typedef struct {
  const nf_game *game;
  nf_frame frame;
  double *shocks, *step;
  size_t
      width; /* of each diagonal block of B: the decisions, or the whole round's if shocks couple */
  double *factors; /* of those blocks, with their rows scaled */
  double *scales,
      *own; /* each row's scale; and each player's own block, [rows][decisions][decisions] */
  size_t *pivots;
  /* A large round's coupled shocks are found from products with B. Its scales and own blocks are
   * then from the rows' sums. */
  bool iterative;
  double *krylov;            /* or NULL where that cannot be */
  nf_recovery_status status; /* of the factors */
  size_t faulty_row;         /* of the frame, where that is known; else 0 */
  double unit;               /* that F is measured in */
} nf_recovery;

bool nf_recovery_create(const nf_game *game, nf_arena *arena, nf_recovery *recovery,
                        nf_error *error);

/* For the round that the frame is open at. The plan `residuals` then stands evaluated at the
 * shocks. */
nf_recovery_status nf_recover(nf_recovery *recovery);

/* b = B⁻¹b, or NaN. It may use the frame's direction. */
void nf_recovery_divide(const nf_recovery *recovery, double *b);

/* Says that no shock can be found for that round. Returns false. */
bool nf_recovery_refuse(const nf_recovery *recovery, size_t round, nf_recovery_status status,
                        nf_error *error);

#endif
