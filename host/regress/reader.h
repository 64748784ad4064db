/* The conditions of some rounds as a residual that is linear in θ: e = y − Σ x_k θ_k, so that x is
 * −∂e/∂θ. A general model's are linearised at the frame's θ. */
#ifndef NF_REGRESS_READER_H
#define NF_REGRESS_READER_H

#include "equilibrium/recovery.h"
#include "game/view.h"

typedef struct nf_reader nf_reader;

/* Where the noise enters. docs/development.md shows how to add a kind. */
typedef struct {
  bool by_round; /* it evaluates one round at a time */
  bool (*create)(nf_reader *reader, nf_arena *arena, nf_error *error);
  /* Evaluates the rounds that the frame is open at. */
  nf_recovery_status (*evaluate)(nf_reader *reader);
  /* Of a row's decision a: e, and then x for each of its role's parameters. */
  void (*read)(const nf_reader *reader, const nf_role *role, size_t row, size_t a, double *terms);
  /* Turns a fall in the row's marginal utilities, [decisions], into the rise in its residual. NULL
   * where they are the same. */
  void (*transform)(const nf_reader *reader, size_t row, double *change);
} nf_residual_kind;

/* A slope of a residual in a parameter value that is not its own row's. */
typedef struct {
  size_t cell, slot; /* in the frame's [rows][decisions], and in θ */
  double x;
} nf_cross_slope;

struct nf_reader {
  const nf_game_view *view;
  /* Errors in the decisions need these, to solve only the rows that are wanted. */
  const struct nf_arrangement *arrangement;
  const struct nf_residuals *blocks;
  const nf_residual_kind *kind;
  nf_recovery recovery; /* without a shock of the model's own, only its frame */
  /* With one, by the model's parameters: x, [rows][decisions]; and how that much less of the shocks
   * changes the Hessians, [rows][decisions][decisions]. */
  double *slopes, *bends;
  void *state;           /* the kind's own */
  nf_cross_slope *cross; /* of the last evaluation; y leaves out their part too */
  size_t cross_count;
};

/* Its first four members must be set, and the rest zero. A NULL kind is the model's conditions. */
bool nf_reader_create(nf_arena *arena, nf_reader *reader, nf_error *error);

/* Of a row's decision a: y, and then x for each of its role's parameters. */
void nf_read_condition(const nf_reader *reader, const nf_role *role, size_t row, size_t a,
                       double *terms);
/* The same of the marginal utility that these gradients give, whatever the kind. */
void nf_read_marginal(const nf_reader *reader, const nf_role *role, const int *gradients,
                      size_t row, size_t a, double *terms);
/* Of a cell of its own Hessian: the known part, and then the slope in each parameter. */
void nf_read_hessian(const nf_reader *reader, const nf_role *role, size_t row, size_t cell,
                     double *terms);

#endif
