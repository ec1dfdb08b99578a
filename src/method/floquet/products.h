/* The solver of `floquet` for coefficients that change slowly. Each period costs one product with a map from a table.
 */
#ifndef OSW_METHOD_FLOQUET_PRODUCTS_H
#define OSW_METHOD_FLOQUET_PRODUCTS_H

#include "method/method.h"

/* `resolver` resolves passes of the enquiry's system, which must be affine in its states. */
const osw_solver *osw_products_create(const osw_enquiry *enquiry, const osw_solver *resolver);
/* About the work of one period's product. */
double osw_product_cost(const osw_system *system);

#endif
