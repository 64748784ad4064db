/* Natural-parameter continuation (Allgower and Georg): follows a solution as t falls to 0, doubling
 * the step after a success and halving it after a failure. */
#ifndef NF_NUMERICS_CONTINUATION_H
#define NF_NUMERICS_CONTINUATION_H

#include <stdbool.h>

/* Moves the solution at t = `from` to the one at `to`, or leaves it and returns false. After a
 * failure at the `last_chance`, the path is given up. */
typedef bool (*nf_corrector)(void *context, double from, double to, bool last_chance);

typedef struct {
  double start, step, shortest, longest;
  double snap; /* a t below this is taken as 0 */
  int steps;
} nf_path;

/* Says whether it reached 0. */
bool nf_continuation(nf_corrector correct, void *context, nf_path path);

#endif
