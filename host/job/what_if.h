/* A stored fit on new rounds, with constants and columns changed: what forecast and design share.
 */
#ifndef NF_JOB_WHAT_IF_H
#define NF_JOB_WHAT_IF_H

#include "base/parallel.h"
#include "job/job.h"
#include "job/scenario.h"

/* value = value × factor + shift, for a constant or a column. A decision's column changes only in
 * the fixed rows, since the others are solved for. */
typedef struct {
  const char *name;
  double factor, shift;
} nf_change;

typedef struct {
  const pb_result *result;
  nashfit_file data;
  const char *estimator; /* NULL for the result's lead */
  const char *objective; /* may be NULL */
  nf_pairs changes;      /* NAME=V, NAME+=V or NAME*=V */
  nf_pairs pins;         /* PLAYER=V, with a value for each decision */
  bool keep_residuals;
  size_t replicates; /* at most this many */
  nf_crew crew;
} nf_question;

/* Start from a zeroed one, and free it even after a failure. */
typedef struct {
  nf_question question;
  nf_scenario base; /* nothing changed; its arena also holds the rest */
  nf_panel panel;   /* as it was read */
  const char *estimator;
  size_t draws;   /* the estimate itself, then its replicates */
  double *thetas; /* [draws][pools][parameters] */
  double *pinned; /* [players][decisions] */
  nf_change *changes;
  size_t change_count;
} nf_what_if;

bool nf_what_if_open(const nf_question *question, nf_what_if *what_if, nf_error *error);
void nf_what_if_free(nf_what_if *what_if);

/* The question's changes and then `more`, into a zeroed scenario. */
bool nf_what_if_change(const nf_what_if *what_if, const nf_change *more, size_t count,
                       nf_scenario *scenario, nf_error *error);

/* Called from several threads, each time with one draw's finished playout. */
typedef void (*nf_outcome)(void *context, size_t draw, const double *theta, nf_playout *playout);

/* Plays the first `draws`. */
bool nf_what_if_play(const nf_what_if *what_if, const nf_scenario *scenario, size_t draws,
                     const char *stage, nf_outcome take, void *context, nf_error *error);

/* stored_fit.c: fills the starts and the thetas from the Result. */
bool nf_read_stored_fit(nf_what_if *what_if, nf_error *error);

#endif
