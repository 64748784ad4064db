/* The options of a what-if and of a design, here or on a server. */
#ifndef NF_CLI_QUESTION_H
#define NF_CLI_QUESTION_H

#include "cli/command.h"
#include "report/answer.h"

extern const nf_option nf_question_options[], nf_what_if_options[], nf_goal_options[];

/* Its second operand, if there is one, is the data. NULL after a failure. */
pb_question *nf_question_from_options(const nf_arguments *arguments, bool is_design,
                                      nf_arena *arena, nf_error *error);

#endif
