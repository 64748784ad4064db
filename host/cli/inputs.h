/* The operands and options that several commands share. */
#ifndef NF_CLI_INPUTS_H
#define NF_CLI_INPUTS_H

#include "api/job.h"
#include "base/pair.h"
#include "cli/command.h"

extern const nf_option nf_model_options[]; /* change the job */
extern const nf_option nf_run_options[];   /* change only how it runs */

/* From the operands MODEL DATA or JOB.pb, with the model options applied. */
bool nf_read_job(const nf_arguments *arguments, nashfit_job **job, nf_error *error);
bool nf_apply_model_options(const nf_arguments *arguments, nashfit_job *job, nf_error *error);
bool nf_read_run_options(const nf_arguments *arguments, nashfit_options *options, nf_error *error);

/* Every NAME=VALUE that the option was given. */
bool nf_option_pairs(const nf_arguments *arguments, const char *name, nf_arena *arena,
                     nf_pairs *pairs, nf_error *error);

/* Gives the job the file that --network names, if any. */
bool nf_apply_network(const nf_arguments *arguments, nashfit_job *job, nf_error *error);

/* The option's values, ended by NULL; or NULL if memory ran out. */
const char *const *nf_option_list(const nf_arguments *arguments, const char *name, nf_arena *arena);
/* Leaves `confidence` alone if the option is absent. */
bool nf_read_confidence(const nf_arguments *arguments, double *confidence, nf_error *error);

#endif
