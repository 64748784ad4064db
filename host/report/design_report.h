/* A designed setting, for a terminal and as a folder. */
#ifndef NF_REPORT_DESIGN_REPORT_H
#define NF_REPORT_DESIGN_REPORT_H

#include "scenario/design.h"

void nf_design_summary(const nf_design *design, nf_text *out);
bool nf_design_folder_usable(const char *folder, nf_error *error);
bool nf_design_save(const nf_design *design, const char *folder, nf_error *error);

/* The content of that folder: design.csv, response.csv and design.html. */
enum { NF_DESIGN_FILES = 3 };
void nf_design_files(const nf_design *design, nf_text texts[NF_DESIGN_FILES]);

#endif
