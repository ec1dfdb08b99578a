/* The choice of `auto`: compares the methods' offers for one band of omega. */
#ifndef OSW_PLAN_AUTO_H
#define OSW_PLAN_AUTO_H

#include "plan/strategy.h"

/* `memories` has each method's, by its constant. */
void osw_choose_chain(osw_enquiry enquiry, void **memories, osw_chain *chain);

#endif
