/* A what-if or a design as a message, and its answer as files. */
#ifndef NF_REPORT_ANSWER_H
#define NF_REPORT_ANSWER_H

#include "nashfit/v1/question.pb-c.h"
#include "scenario/design.h"

typedef Nashfit__V1__Question pb_question;
typedef Nashfit__V1__Goal pb_goal;
typedef Nashfit__V1__File pb_file;
typedef Nashfit__V1__Answer pb_answer;

enum { NF_QUESTION_FORMAT = 1, NF_ANSWER_FORMAT = 1 };

/* Checks all that needs no fit, and stamps the format. */
bool nf_question_admit(pb_question *asked, nf_arena *arena, nf_error *error);
/* It must have its data by now. The question refers to the message, and lacks `parallel`. */
bool nf_question_unfold(const pb_question *asked, const pb_result *result, nf_arena *arena,
                        nf_question *question, nf_error *error);
bool nf_goal_unfold(const pb_goal *goal, nf_arena *arena, nf_design *design, nf_error *error);

/* Writes the packed Answer. `goal` may be NULL. */
bool nf_answer_pack(const nf_question *question, const pb_goal *goal, nf_text *packed,
                    nf_error *error);

/* NULL if none has that name. */
const pb_file *nf_find_file(pb_file *const *files, size_t count, const char *name);
bool nf_answer_folder_usable(const char *folder, bool is_design, nf_error *error);
bool nf_answer_save(const pb_answer *answer, bool is_design, const char *folder, nf_error *error);

#endif
