#ifndef NF_REPORT_FOLDER_H
#define NF_REPORT_FOLDER_H

#include "base/error.h"

/* Whether nashfit_result_save would take the folder, so that a long fit is not run in vain. */
bool nf_output_folder_usable(const char *folder, nf_error *error);

#endif
