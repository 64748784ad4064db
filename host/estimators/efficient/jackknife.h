/* Two-step GMM's weights come from the same few parts as its moments, which makes the fit look far
 * better than it is. A jackknife that repeats both steps allows for that, where Windmeijer's
 * correction does not suffice. */
#ifndef NF_ESTIMATORS_EFFICIENT_JACKKNIFE_H
#define NF_ESTIMATORS_EFFICIENT_JACKKNIFE_H

#include "estimators/efficient/stack.h"

/* The change in the estimate when each part of the split is left out, into `changes`,
 * [parts][size], on the stack's residuals as they are linearised. `x` is their slopes,
 * [rows][size]. The parts must hold whole clusters. False if memory ran out. */
bool nf_repeat_both_steps(const nf_stack *stack, const nf_split *split, const double *x,
                          size_t size, double *changes);

/* The way that holds whole clusters; or NULL where it would change too little to repay its time. */
const nf_split *nf_way_to_repeat(const nf_stack *stack, const nf_dependence *dependence,
                                 nf_arena *scratch);

#endif
