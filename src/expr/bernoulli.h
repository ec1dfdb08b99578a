/* The Bernoulli function B(x) = x/(exp(x) - 1), as in the rates of Hodgkin and Huxley and the flux of Goldman, Hodgkin
 * and Katz. Written as a quotient it is 0/0 at x = 0, and near there each derivative loses more digits. */
#ifndef OSW_EXPR_BERNOULLI_H
#define OSW_EXPR_BERNOULLI_H

/* For |x| < 1, B(x) = 1 - x/2 + the sum of these times x^2, x^4 and so on, to rounding: B_2k/(2k)!. */
enum { OSW_BERNOULLI_TERMS = 10 };
static const double osw_bernoulli_series[OSW_BERNOULLI_TERMS] = {1. / 12,
                                                                 -1. / 720,
                                                                 1. / 30240,
                                                                 -1. / 1209600,
                                                                 1. / 47900160,
                                                                 -691. / 1307674368000,
                                                                 1. / 74724249600,
                                                                 -3617. / 10670622842880000.,
                                                                 43867. / 5109094217170944000.,
                                                                 -174611. / 802857662698291200000.};

#endif
