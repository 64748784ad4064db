/* The progress bar, Ctrl-C, and showing a result. */
#ifndef NF_CLI_TERMINAL_H
#define NF_CLI_TERMINAL_H

#include "base/text.h"

/* Drawn on standard error if that is a terminal, once a run has lasted half a second. */
typedef struct {
  bool enabled, drawn;
  double started, last_drawn, stage_started;
  char stage[32];
} nf_progress_bar;

nf_progress_bar nf_progress_start(void);
int nf_progress_draw(void *context, const char *stage, size_t done,
                     size_t total); /* a nashfit_progress */
void nf_progress_clear(nf_progress_bar *bar);

/* From here on SIGINT, SIGTERM and SIGHUP end the program at once with status 1. */
void nf_exit_on_interrupt(void);
/* While a file is being written they wait, so that no draft is left behind. */
void nf_hold_interrupts(bool hold);

/* Saves the folder, if one is given, and prints the summary and the warnings. */
bool nf_deliver(const nashfit_result *result, const char *folder, bool verbose, nf_error *error);

/* To a file, or to standard output if `path` is NULL or "-". */
bool nf_deliver_text(const nf_text *text, const char *path, nf_error *error);

/* Whether nf_deliver_text could, asked before the work. */
bool nf_can_deliver_text(const char *path, nf_error *error);
#define NF_VERBOSE_OPTION \
  { "verbose", NULL, "also print the method, the other estimators and every warning" }

#endif
