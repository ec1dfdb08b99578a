/* Steady states are no method of their own: they are found with the periods of `direct` or `implicit`. */
#ifndef OSW_METHOD_STEADY_STEADY_H
#define OSW_METHOD_STEADY_STEADY_H

#include "method/method.h"

osw_offer osw_steady_offer(const osw_enquiry *enquiry);

#endif
