find_package(GSL REQUIRED)
# The peers get every advantage: full optimisation for this CPU.
foreach(peer gsl milstein fma_peak)
  add_executable(bench_${peer} ${peer}.c)
  target_compile_definitions(bench_${peer} PRIVATE _GNU_SOURCE)
  target_compile_options(bench_${peer} PRIVATE -O3 -march=native -ffp-contract=fast)
  target_link_libraries(bench_${peer} PRIVATE GSL::gsl m)
endforeach()
