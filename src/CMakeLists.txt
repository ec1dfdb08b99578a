# What every part is built with. Contraction is off, so that the interpreter and compiled kernels agree to the bit.
add_library(osw_settings INTERFACE)
target_include_directories(osw_settings INTERFACE . ${PROJECT_SOURCE_DIR}/include)
target_include_directories(osw_settings SYSTEM INTERFACE ${HDF5_INCLUDE_DIRS} ${RANDOM123_INCLUDE_DIR} ${XXHASH_INCLUDE_DIR})
target_compile_definitions(osw_settings INTERFACE _GNU_SOURCE OSW_VERSION="${PROJECT_VERSION}")
target_compile_options(osw_settings INTERFACE -ffp-contract=off -fno-math-errno
                       $<$<C_COMPILER_ID:GNU>:-fcx-limited-range>)
target_link_libraries(osw_settings INTERFACE ${HDF5_C_HL_LIBRARIES} ${HDF5_C_LIBRARIES} PkgConfig::YAML
                      PkgConfig::SLEEF ${LAPACK_LIBRARY} OpenMP::OpenMP_C Threads::Threads ${CMAKE_DL_LIBS} m)
add_link_options(LINKER:--as-needed)

file(GLOB_RECURSE portable_sources CONFIGURE_DEPENDS *.c)
list(FILTER portable_sources EXCLUDE REGEX "/src/cli/[^/]*$|_lanes\\.c$")
add_library(osw_portable OBJECT ${portable_sources})
target_link_libraries(osw_portable PRIVATE osw_settings)
set(objects $<TARGET_OBJECTS:osw_portable>)

# Loops over lanes are built once for each instruction set, and chosen at run time.
file(GLOB_RECURSE lane_sources CONFIGURE_DEPENDS *_lanes.c)
set(instruction_sets baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  list(APPEND instruction_sets avx2 avx512)
endif()
set(avx2_flags -DOSW_BUILD_AVX2 -mavx2 -mfma -mtune=haswell)
set(avx512_flags -DOSW_BUILD_AVX512 -mavx512f -mavx512dq -mavx512vl -mavx512bw -mfma -mprefer-vector-width=512)
foreach(set IN LISTS instruction_sets)
  add_library(osw_${set} OBJECT ${lane_sources})
  target_compile_options(osw_${set} PRIVATE ${${set}_flags})
  target_link_libraries(osw_${set} PRIVATE osw_settings)
  list(APPEND objects $<TARGET_OBJECTS:osw_${set}>)
endforeach()

add_library(oscsweep SHARED ${objects})
target_link_libraries(oscsweep PRIVATE osw_settings)
target_include_directories(oscsweep INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
                           $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_link_options(oscsweep PRIVATE LINKER:--version-script=${PROJECT_SOURCE_DIR}/packaging/exports.map)
set_target_properties(oscsweep PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION 0
                      LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})

# The command and the tests use more than the public header, so they take the objects themselves.
add_library(osw_internal STATIC ${objects})
target_link_libraries(osw_internal PUBLIC osw_settings)

set(plot_script ${PROJECT_SOURCE_DIR}/tools/plot.py)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${plot_script})
file(READ ${plot_script} plot_bytes HEX)
string(REGEX REPLACE "(..)" "'\\\\x\\1'," plot_bytes "${plot_bytes}")
file(CONFIGURE OUTPUT plot_script.inc CONTENT "${plot_bytes}\n")

file(GLOB command_sources CONFIGURE_DEPENDS cli/*.c)
list(FILTER command_sources EXCLUDE REGEX "/cluster_[^/]*$")
add_executable(oscsweep_command ${command_sources})
target_include_directories(oscsweep_command PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
target_link_libraries(oscsweep_command PRIVATE osw_internal)
set_target_properties(oscsweep_command PROPERTIES OUTPUT_NAME oscsweep RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
if(OSCSWEEP_MPI)
  find_package(MPI REQUIRED COMPONENTS C)
  target_sources(oscsweep_command PRIVATE cli/cluster_mpi.c)
  target_link_libraries(oscsweep_command PRIVATE MPI::MPI_C)
else()
  target_sources(oscsweep_command PRIVATE cli/cluster_none.c)
endif()
