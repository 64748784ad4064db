/* One decision's stored residuals, in classes of like spread. A row that draws a residual takes
 * only its rank, and gets the value of that rank in its own class, by the weights. So a round's
 * shocks keep their dependence, and each row its own law. */
#ifndef NF_SCENARIO_SHOCKS_CLASSES_H
#define NF_SCENARIO_SHOCKS_CLASSES_H

#include "scenario/shocks/law.h"

enum { NF_MOST_CLASSES = 16 };

typedef struct {
  size_t count, start[NF_MOST_CLASSES + 1];
  struct nf_ranked {
    double value, below; /* over its spread; the share of its class's weight up to its own */
    size_t index;
  } * ranked;        /* [residuals], by class and value */
  double *ranks;     /* [residuals], from 0 to 1 within the class */
  double *spreads;   /* [the game's rows] */
  uint8_t *class_of; /* the same */
} nf_classes;

/* False if memory ran out. */
bool nf_classes_create(const nf_game *game, const nf_shock_law *law, size_t decision,
                       nf_arena *arena, nf_classes *classes);

double nf_shock_of_rank(const nf_classes *classes, size_t row, size_t residual);

#endif
