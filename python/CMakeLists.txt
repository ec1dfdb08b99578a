# The package loads the library that lies beside it: a copy in a wheel, and a link here and when installed.
set(OSCSWEEP_PYTHON_DIR lib/python3/dist-packages CACHE STRING "Where the Python package goes, under the prefix")
set(library liboscsweep.so.0)
file(GLOB files CONFIGURE_DEPENDS oscsweep/*.py oscsweep/py.typed)

# With this folder of the build on PYTHONPATH, the package works in place.
set(in_place ${CMAKE_CURRENT_BINARY_DIR}/oscsweep)
file(MAKE_DIRECTORY ${in_place})
foreach(file IN LISTS files ITEMS ${PROJECT_BINARY_DIR}/${library})
  get_filename_component(name ${file} NAME)
  file(CREATE_LINK ${file} ${in_place}/${name} SYMBOLIC)
endforeach()

get_filename_component(installed ${OSCSWEEP_PYTHON_DIR}/oscsweep ABSOLUTE BASE_DIR ${CMAKE_INSTALL_PREFIX})
file(RELATIVE_PATH link ${installed} ${CMAKE_INSTALL_FULL_LIBDIR}/${library})
file(CREATE_LINK ${link} ${CMAKE_CURRENT_BINARY_DIR}/${library} SYMBOLIC)
install(FILES ${files} ${CMAKE_CURRENT_BINARY_DIR}/${library} DESTINATION ${OSCSWEEP_PYTHON_DIR}/oscsweep)
