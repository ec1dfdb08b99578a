/* `cdi`: the expansion of Condon, Deano and Iserles in powers of 1/omega. */
#ifndef OSW_METHOD_CDI_H
#define OSW_METHOD_CDI_H

#include "method/slow.h"

/* NULL if the expansion is too large. */
const osw_solver *osw_cdi_create(osw_arena *arena, osw_backend *backend, const osw_system *system,
                                 const osw_corners *corners, unsigned order);

#endif
