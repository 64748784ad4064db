/* The first stage: a job's panel, game and rows. Whatever can find fault with the input is here. */
#ifndef NF_FIT_INPUTS_H
#define NF_FIT_INPUTS_H

#include "fit/piles.h"
#include "fit/settings.h"
#include "game/load.h"
#include "regress/residuals.h"

/* Start from a zeroed one, free its arena even after a failure, and do not move it. */
typedef struct {
  nf_arena arena;
  pb_model *model; /* with every default filled in */
  nf_settings settings;
  nf_compiled_model compiled;
  nf_panel panel;
  nashfit_file network;
  nf_reading reading;
  nf_game game;
  nf_game_view view;               /* of the training rounds */
  bool binding[NF_MAX_PARAMETERS]; /* see nf_arrange */
  nf_arrangement arrangement;
  nf_residuals *residuals; /* [blocks], of the training rounds; a nonlinear model's at its start */
} nf_inputs;

static inline nf_fitted_rows nf_rows_of_inputs(const nf_inputs *inputs) {
  return (nf_fitted_rows){&inputs->view, inputs->residuals, inputs->arrangement.count};
}

/* The model goes in `kept`, so that a Result can hold it. */
bool nf_inputs_read(const pb_job *job, nf_arena *kept, nf_inputs *inputs, nf_error *error);

/* Its last step: from the panel to the game and its rows. It may be taken again, with the half-life
 * that validation chose. Where the training rounds admit no fit, it gives up their estimators. */
bool nf_inputs_bind(nf_inputs *inputs, double half_life, nf_error *error);

#endif
