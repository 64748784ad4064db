/* The rows that formulas run over: one round, or several that follow each other. What the leaves
 * read, and where values go. Rows count from the frame's first. */
#ifndef NF_FORMULA_FRAME_H
#define NF_FORMULA_FRAME_H
#include <string.h>

#include "formula/graph.h"
#include "table/labels.h"
#include "table/network.h"

/* A column's value v is known to within min(max(absolute, relative·|v|), most). */
typedef struct {
  double absolute, relative, most;
} nf_rounding;

/* The groups of a kernel that has several groupings. */
typedef struct nf_intersection {
  int kernel;
  const uint32_t *leaders;
  const struct nf_intersection *next;
} nf_intersection;

/* `kernel` has groupings and no links, and is among the list's if it has several. */
static inline const uint32_t *nf_leaders_of(const uint32_t *const *leaders,
                                            const nf_intersection *list, int kernel) {
  while (list && list->kernel != kernel) list = list->next;
  return list ? list->leaders : leaders[__builtin_ctz((unsigned)kernel)];
}

typedef struct {
  const nf_graph *graph;
  size_t capacity, rows;
  double *values;    /* [nodes][capacity] */
  const double **at; /* [nodes]: a node's values, which for a column are the data itself */

  size_t first_row, rounds;
  const size_t *round_start; /* [rounds + 1], among all rows */

  /* These go by all rows. */
  const double *const *columns, *const *lags;
  const uint32_t *const *leaders; /* [groupings]: the round's first row with the same value */
  const nf_intersection *intersections;
  const nf_levels *levels; /* [parameters] */

  const nf_rounding *rounding; /* [columns] */
  const double *theta;
  double *decisions, *direction; /* [decisions][capacity] */
  const double *shocks;          /* [rows][decisions], or NULL for zeros */
  const double *typical_size;    /* [decisions], or NULL for ones */
  size_t decision_count;
  const uint32_t *players;       /* [rows] */
  const uint32_t *named_players; /* the player that each PICK index stands for */
  const nf_network *network;
  double softness;
  bool quick;   /* sums, exp, log and pow need not keep their last digit */
  bool to_edge; /* parameters that leave a root's or a logarithm's domain count as on its edge */
  /* If set, a copy of the moving values: each row then sees the sums as if it alone had moved. */
  const double *frozen;

  /* Room to work in. */
  uint32_t *row_of; /* [players] */
  int *pair_tape;   /* [nodes] */
  bool *listed;     /* [nodes] */
} nf_frame;

static inline const double *nf_frame_values(const nf_frame *frame, int node) {
  return frame->at[node];
}
static inline double nf_frame_value(const nf_frame *frame, int node, size_t row) {
  return frame->at[node][row];
}
static inline double *nf_frame_room(const nf_frame *frame, int node) {
  return frame->values + (size_t)node * frame->capacity;
}
static inline double *nf_frame_decision(const nf_frame *frame, int decision, size_t row) {
  return frame->decisions + (size_t)decision * frame->capacity + row;
}

/* The first row of the frame's round r; with r = rounds, the end. */
static inline size_t nf_frame_start(const nf_frame *frame, size_t r) {
  return frame->round_start[r] - frame->first_row;
}

/* Into [rows][decisions]. */
static inline void nf_frame_copy_decisions(const nf_frame *frame, double *out) {
  size_t d = frame->decision_count;
  if (d == 1) memcpy(out, frame->decisions, frame->rows * sizeof(double));
  for (size_t a = 0; d > 1 && a < d; a++) {
    for (size_t row = 0; row < frame->rows; row++)
      out[row * d + a] = frame->decisions[a * frame->capacity + row];
  }
}

#endif
