#ifndef NF_REPORT_FOLDER_H
#define NF_REPORT_FOLDER_H

#include "base/error.h"

/* Whether nashfit_result_save would take the folder, so that a long fit is not run in vain. */
bool nf_output_folder_usable(const char *folder, nf_error *error);

/* As nashfit_result_save, without result.json and report.html. */
bool nf_result_save_brief(const nashfit_result *result, const char *folder, nf_error *error);
/* Whether the folder has those two as well. */
bool nf_output_folder_is_full(const char *folder);

#endif
