/* The lever setting that best serves a planner's objective under the estimated game. */
#ifndef NF_SCENARIO_DESIGN_H
#define NF_SCENARIO_DESIGN_H

#include "scenario/what_if.h"

enum { NF_MAX_LEVERS = 6, NF_RESPONSE_POINTS = 13, NF_USUAL_DESIGN_REPLICATES = 100 };

typedef struct {
  const char *name;
  double low, high;
} nf_lever;

/* The objective's mean over the rounds, across the replicates. NaN where it has no value. */
typedef struct {
  double expected, low_decile, high_decile;
} nf_prospect;

typedef struct {
  /* Asked. */
  nf_lever levers[NF_MAX_LEVERS];
  size_t lever_count;
  const char *objective;
  bool maximise, cautious; /* cautious: judge by the worst decile, not the mean */

  /* Found. */
  double setting[NF_MAX_LEVERS];
  double current[NF_MAX_LEVERS]; /* a constant, or a mean over rows; NaN for other levers */
  nf_prospect chosen, unchanged;
  nf_prospect response[NF_MAX_LEVERS]
                      [NF_RESPONSE_POINTS]; /* along each lever, with the others as chosen */
  size_t replicates, doubtful_rounds;
  const char *estimator, *data_name;
  char notes[4096]; /* what its reader must know, a line for each */
} nf_design;

/* From NAME and LOW:HIGH. */
bool nf_design_add_lever(nf_design *design, nf_pair pair, nf_error *error);
bool nf_design_find(nf_question question, nf_design *design, nf_error *error);

static inline double nf_response_setting(nf_lever lever, int point) {
  return point == NF_RESPONSE_POINTS - 1
             ? lever.high
             : lever.low + (lever.high - lever.low) * point / (NF_RESPONSE_POINTS - 1);
}

#endif
